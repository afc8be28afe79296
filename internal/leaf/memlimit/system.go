package memlimit

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strconv"
	"strings"
)

// Limit is how much memory the process may use, and why.
type Limit struct {
	// Size is 0 for no limit.
	Size Size
	// Source names what sets the limit, for messages.
	Source string
}

// System returns three quarters of the memory that Linux will give this process. The rest is a
// margin for the runtime and for the delay in noticing. On other systems it returns no limit.
//
// enforced says that a cgroup or a resource limit is the tightest bound. The kernel then kills the
// process, or refuses it memory, as soon as it goes over.
func System() (limit Limit, enforced bool) { return system(os.DirFS("/")) }

func system(root fs.FS) (limit Limit, enforced bool) {
	room, ok := number(root, "proc/meminfo", `MemTotal:\s+(\d+) kB`)
	if !ok {
		return Limit{}, false
	}
	room, limit.Source = room<<10, "3/4 of the machine's; see --max-memory"
	tighten := func(what string, size, taken Size) {
		if size-taken < room {
			room, limit.Source, enforced = size-taken, fmt.Sprintf("the %s is %v", what, size), true
		}
	}
	for _, file := range cgroupLimitFiles(root) {
		if size, ok := number(root, file, `^(\d+)`); ok {
			tighten("cgroup's memory limit", size, 0)
		}
	}
	// The Go runtime reserves much address space as it starts, and these limits count that.
	for _, r := range []struct{ what, limit, taken string }{
		{"address-space limit (ulimit -v)", "address space", "VmSize"},
		{"data limit (ulimit -d)", "data size", "VmData"},
	} {
		if size, ok := number(root, "proc/self/limits", `Max `+r.limit+` +(\d+)`); ok {
			taken, _ := number(root, "proc/self/status", r.taken+`:\s+(\d+) kB`)
			tighten(r.what, size, taken<<10)
		}
	}
	// A small check fits in what the runtime has reserved already.
	const reserved = 32 << 20
	limit.Size = max(room/4*3, reserved)
	return limit, enforced
}

// number returns the integer that a pattern captures in a file.
func number(root fs.FS, file, pattern string) (Size, bool) {
	text, err := fs.ReadFile(root, file)
	if err != nil {
		return 0, false
	}
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		return 0, false
	}
	n, err := strconv.ParseInt(string(match[1]), 10, 64)
	return Size(n), err == nil
}

// cgroupLimitFiles lists the files that may hold the limits of the process's cgroup and of each
// ancestor, in cgroups v1 and v2. A container may see its own cgroup as the root, so that only the
// last of them exists.
func cgroupLimitFiles(root fs.FS) (files []string) {
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup") // without it there are no cgroups
	for line := range strings.Lines(string(memberships)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, name := "sys/fs/cgroup", "memory.max"
		if strings.Contains(controllers, "memory") {
			mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		for group = path.Clean("/" + group); group != "/"; group = path.Dir(group) {
			files = append(files, path.Join(mount, group, name))
		}
		files = append(files, path.Join(mount, name))
	}
	return files
}
