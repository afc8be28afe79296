//go:build !linux

package process

import (
	"fmt"
	"os/exec"
	"strings"
)

// processTable returns every living process.
func processTable() (table []entry) {
	listing, _ := exec.Command("/bin/ps", "-A", "-o", "pid=", "-o", "ppid=", "-o", "pgid=", "-o", "state=").Output()
	for line := range strings.Lines(string(listing)) {
		var e entry
		var state string
		if _, err := fmt.Sscan(line, &e.pid, &e.parent, &e.group, &state); err == nil && state[0] != 'Z' {
			e.stopped = state[0] == 'T'
			table = append(table, e)
		}
	}
	return table
}
