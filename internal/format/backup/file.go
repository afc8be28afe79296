package backup

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
)

// Copy gives w the backup that produce writes, and verifies it on the way.
func Copy(w io.Writer, produce func(io.Writer) error) (Summary, error) {
	from, to := io.Pipe()
	var summary Summary
	verdict := make(chan error, 1)
	go func() {
		var err error
		summary, err = Inspect(from, "")
		from.CloseWithError(err)
		verdict <- err
	}()
	err := produce(io.MultiWriter(w, to))
	to.CloseWithError(err)
	if damage := <-verdict; err == nil {
		err = damage
	}
	return summary, err
}

// Save is Copy to a file, which appears only once it is whole, verified and on disk.
func Save(path string, produce func(io.Writer) error) (Summary, error) {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".part-")
	if err != nil {
		return Summary{}, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	summary, err := Copy(draft, produce)
	if err == nil {
		err = draft.Sync()
	}
	if err := errors.Join(err, draft.Close()); err != nil {
		return Summary{}, err
	}
	return summary, atomicfile.Publish(atomicfile.Private, draft.Name(), path)
}

// Unpack undoes gzip, if r has been through it.
func Unpack(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	if start, _ := buffered.Peek(2); bytes.Equal(start, []byte{0x1f, 0x8b}) {
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}
