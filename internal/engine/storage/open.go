// Package storage opens the Pebble database in which a backend keeps its state.
package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"github.com/ordo-kv/ordo/internal/engine/backend"
)

// Journal says whether the database has a write-ahead log of its own.
type Journal bool

const (
	// Logged makes a write durable when it is committed with pebble.Sync.
	Logged Journal = true
	// Unlogged makes a write durable only by a flush. It is for state that a Raft log can rebuild.
	Unlogged Journal = false
)

// Open opens or creates the backend's database. Corruption found later stops the node.
func Open(env backend.Env, journal Journal) (*pebble.DB, error) {
	dir := env.FS.PathJoin(env.Dir, "state")
	options := &pebble.Options{
		FS:         watchedFS{env.FS, &env},
		DisableWAL: journal == Unlogged,
		// Named, so that a newer Pebble does not change the format on disk unasked.
		FormatMajorVersion: pebble.FormatTableFormatV6,
		// Pebble takes its write buffers out of the cache.
		CacheSize:                   env.Options.CacheBytes,
		MemTableSize:                uint64(max(env.Options.CacheBytes/4, 1<<20)),
		MemTableStopWritesThreshold: 3,
		L0CompactionThreshold:       4,
		L0StopWritesThreshold:       24,
		Logger:                      logger{env.Log, env.Stop},
		EventListener: &pebble.EventListener{
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				env.Stop(fmt.Errorf("%s is corrupt: %w. %s", info.Path, info.Details, backend.RepairAdvice))
			},
		},
	}
	if journal == Unlogged {
		// Pebble keeps two or three write buffers even when it is idle, so small ones save memory. More of
		// them may wait for a flush, and more flushes share a compaction, so that bursts cost no more.
		options.MemTableSize = uint64(max(env.Options.CacheBytes/32, 1<<20))
		options.MemTableStopWritesThreshold = 16
		options.L0CompactionThreshold = 8
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	db, err := pebble.Open(dir, options)
	if pebble.IsCorruptionError(err) || errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("open %s: %w. %s", dir, err, backend.RepairAdvice)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	return db, nil
}

type logger struct {
	log  *slog.Logger
	stop func(error)
}

func (l logger) Infof(format string, args ...any) { l.log.Debug(fmt.Sprintf(format, args...)) }

func (l logger) Errorf(format string, args ...any) { l.log.Error(fmt.Sprintf(format, args...)) }

// Fatalf must not return: Pebble would go on as if the failed write had succeeded.
func (l logger) Fatalf(format string, args ...any) {
	l.stop(fmt.Errorf("storage failed: "+format, args...))
	select {}
}
