package bench

import (
	"time"

	"github.com/prometheus/procfs"
)

// usage is what a cluster has cost so far. Processor time and memory need Linux's /proc.
type usage struct {
	cpu              time.Duration
	peakMemory, disk int64
}

func (t *target) usage() (used usage) {
	if t.cluster == nil {
		return used
	}
	for _, n := range t.cluster.Nodes() {
		process, err := procfs.NewProc(n.PID())
		if err != nil {
			continue
		}
		if stat, err := process.Stat(); err == nil {
			used.cpu += time.Duration(stat.CPUTime() * float64(time.Second))
		}
		if status, err := process.NewStatus(); err == nil {
			used.peakMemory = max(used.peakMemory, int64(status.VmHWM))
		}
	}
	// Walking the directories is slow on a loaded machine, so it must not come between the readings above.
	for _, n := range t.cluster.Nodes() {
		used.disk += n.DataBytes()
	}
	return used
}
