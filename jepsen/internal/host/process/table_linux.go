package process

import (
	"bytes"
	"os"
	"strconv"
	"strings"
)

// processTable returns every living process.
func processTable() (table []entry) {
	names, _ := os.ReadDir("/proc")
	for _, name := range names {
		pid, err := strconv.Atoi(name.Name())
		if err != nil {
			continue
		}
		if e, alive := readStat("/proc/" + name.Name() + "/stat"); alive {
			e.pid = pid
			table = append(table, e)
		}
	}
	return table
}

// readStat parses "PID (NAME) STATE PARENT GROUP ...", in which NAME may hold any character.
func readStat(path string) (e entry, alive bool) {
	stat, _ := os.ReadFile(path)
	fields := strings.SplitN(string(stat[bytes.LastIndexByte(stat, ')')+1:]), " ", 5)
	if len(fields) < 5 || fields[1] == "Z" || fields[1] == "X" {
		return entry{}, false
	}
	e.stopped = fields[1] == "T"
	e.parent, _ = strconv.Atoi(fields[2])
	e.group, _ = strconv.Atoi(fields[3])
	return e, true
}
