package process

import (
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// janitorScript keeps the last line that it reads, which lists process groups. Its input ends when
// this process does, however that happens. It then kills each group, and the descendants of the
// group's leader, which may have left it. A dying node may still create a file, hence the retry.
//
// It lists the descendants before it stops any. The input ends before this process has wholly
// exited, and that exit sends SIGHUP to each child group that has a stopped member. A leader that
// died of it would no longer lead to its children. The second listing finds what was forked meanwhile.
const janitorScript = `
while read -r line; do groups=$line; done
tree() {
	echo "$1"
	for child in $(cat /proc/"$1"/task/*/children || pgrep -P "$1"); do tree "$child"; done
}
trees() { for group in $groups; do tree "$group"; done; }
found=$(trees)
kill -s STOP $found
kill -s KILL $found $(trees)
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }`

// janitor is a shell that outlives this process to kill its nodes, even paused ones, and remove
// their folder.
type janitor struct {
	shell *exec.Cmd
	input io.WriteCloser

	// mu guards groups, and is held while the list is written, so that the last line is the current one.
	mu     sync.Mutex
	groups map[int]bool
}

func startJanitor(dir string) (*janitor, error) {
	shell := exec.Command("/bin/sh", "-c", janitorScript, "janitor", dir)
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	input, err := shell.StdinPipe()
	if err == nil {
		err = shell.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the shell that cleans up: %w", err)
	}
	return &janitor{shell: shell, input: input, groups: map[int]bool{}}, nil
}

// track says whether a process group is alive.
func (j *janitor) track(group int, alive bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.groups[group] = true; !alive {
		delete(j.groups, group)
	}
	var line []string
	for group := range j.groups {
		line = append(line, strconv.Itoa(group))
	}
	_, _ = io.WriteString(j.input, strings.Join(line, " ")+"\n")
}

func (j *janitor) dismiss() {
	_ = j.input.Close()
	_ = j.shell.Wait()
}
