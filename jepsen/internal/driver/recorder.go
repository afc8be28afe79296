package driver

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// recorder streams a history to disk. One lock gives each entry both its place and its time, so an
// entry that comes later in the file did happen later.
type recorder struct {
	start time.Time

	mu      sync.Mutex
	file    *os.File
	writer  *history.Writer
	entries int
	err     error
}

func newRecorder(path string, start time.Time) (*recorder, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return &recorder{start: start, file: file, writer: history.NewWriter(file)}, nil
}

func (r *recorder) record(op history.Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.file != nil && r.err == nil {
		op.Index, op.Time = r.entries, int64(time.Since(r.start))
		r.entries++
		r.err = r.writer.Write(op)
	}
}

func (r *recorder) close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.file != nil {
		r.err = cmp.Or(r.err, r.writer.Flush(), r.file.Close())
		r.file = nil
	}
	if r.err != nil {
		return fmt.Errorf("write the history: %w", r.err)
	}
	return nil
}
