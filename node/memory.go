package node

import (
	"os"
	"runtime/debug"
	"slices"
)

const (
	gcPercent = 400
	// workingBytes is the heap's room beyond the storage engine's cache.
	workingBytes = 256 << 20
)

// TuneCollector makes the garbage collector run seldom while the heap is small, and hold the
// process near the cache's size plus 256 MiB. GOGC and GOMEMLIMIT take precedence.
func TuneCollector(cacheBytes int64) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	limit := workingBytes + cacheBytes
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}) {
		limit = workingBytes // with cgo, Pebble keeps its cache outside the Go heap
	}
	debug.SetMemoryLimit(limit)
}
