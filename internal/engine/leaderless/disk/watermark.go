package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// Pebble can mistake corruption in its newest log for a write that a power cut tore, and then silently
// drops all that follows. To detect that, batches are numbered, and a file beside the database holds
// a watermark: the number of a batch that was synced. A database that ends below it has lost writes.
const (
	watermarkFile     = "synced"
	watermarkInterval = time.Second
)

var batchNumberKey = []byte("\x00batch")

// checkWatermark returns the number of the database's last batch.
func checkWatermark(env backend.Env, db *pebble.DB) (last uint64, err error) {
	stored, found, err := storage.Get(db, batchNumberKey)
	if err != nil {
		return 0, err
	}
	if found {
		last = wire.NewReader(stored).Uint()
	}
	mark, err := readWatermark(env)
	if err == nil && last < mark {
		err = fmt.Errorf("it ends at batch %d, though batch %d was synced", last, mark)
	}
	if err != nil {
		return 0, fmt.Errorf("the data in %s is corrupt: %w; "+
			"start this node on an empty directory, and let its peers or a backup fill it", env.Dir, err)
	}
	return last, nil
}

func readWatermark(env backend.Env) (uint64, error) {
	text, err := env.ReadFile(watermarkFile)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	mark, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the file %q holds no number", watermarkFile)
	}
	return mark, nil
}

func writeWatermark(env backend.Env, mark uint64) error {
	return env.WriteFile(watermarkFile, fmt.Appendln(nil, mark))
}

// raiseWatermark raises the watermark every second, and once more when the writer has stopped.
func (s *Store) raiseWatermark() {
	ticker := time.NewTicker(watermarkInterval)
	defer ticker.Stop()
	for written, last := uint64(0), false; !last; {
		select {
		case <-ticker.C:
		case <-s.stopped:
			last = true
		}
		mark := s.batches.Load()
		if mark == written {
			continue
		}
		if err := writeWatermark(s.env, mark); err != nil {
			s.env.Log.Debug("the watermark will be written again", "cause", err)
		} else {
			written = mark
		}
	}
}
