//go:build !linux

package consensus

// releasePages does nothing here. On Linux it takes a log file's pages out of resident memory.
func releasePages(string) {}
