package consensus

import (
	"path/filepath"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// releasePages takes a log file's pages out of the process's resident memory. They stay in the kernel's
// cache. bbolt touches every page that it frees, and would otherwise keep the whole log resident.
//
// raft-boltdb does not expose bbolt's mapping, so it is looked up by the file's name. The caller keeps
// the file from being written or closed meanwhile, because either could move the mapping.
func releasePages(path string) {
	path, err := filepath.Abs(path)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	self, selfErr := procfs.Self()
	if err != nil || selfErr != nil {
		return
	}
	mappings, _ := self.ProcMaps() // any failure only leaves the pages where they are
	for _, m := range mappings {
		if m.Pathname == path && m.Perms.Shared {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.StartAddr, m.EndAddr-m.StartAddr, unix.MADV_DONTNEED)
		}
	}
}
