package node

import (
	"os"
	"runtime/debug"
	"slices"
)

const (
	// The heap may grow by gcPercent of what is live, the ballast included, between two collections.
	// Most of what is live is the storage engine's buffers, which hold no pointers and are quick to mark.
	gcPercent    = 50
	ballastBytes = 64 << 20
	// workingBytes is the heap's room beyond the storage engine's cache.
	workingBytes = 256 << 20
)

// ballast keeps collections apart while the heap is small. It is never written, so it takes no memory.
var ballast []byte

// TuneCollector lets garbage grow to 32 MiB plus half of the live heap, and holds the process near the
// cache's size plus 256 MiB. GOGC and GOMEMLIMIT take precedence.
func TuneCollector(cacheBytes int64) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	ballast = make([]byte, ballastBytes)
	limit := workingBytes + int64(len(ballast))
	withCgo := debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}
	if info, ok := debug.ReadBuildInfo(); !ok || !slices.Contains(info.Settings, withCgo) {
		limit += cacheBytes // only with cgo does Pebble keep its cache outside the Go heap
	}
	debug.SetMemoryLimit(limit)
}
