package simhost

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/disk"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/network"
)

// machine implements host.Machine, host.FaultyDisk and host.FaultyScheduler.
type machine struct {
	host    *Host
	id      string
	address netip.Addr
	place   host.Place
	disk    *disk.Disk
	log     *os.File
	// process is the latest, which may have exited.
	process *process
}

func (m *machine) Place() host.Place { return m.place }

func (m *machine) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	return m.host.Dial(ctx, network, address)
}

func (m *machine) DataBytes() int64 { return m.disk.Bytes(dataDir) }

func (m *machine) Wipe() error {
	m.note("the disk is wiped")
	m.disk.Wipe()
	return nil
}

func (m *machine) SetDiskFault(fault host.DiskFault) {
	m.note(fmt.Sprintf("the disk's fault is now %+v", fault))
	m.disk.SetFault(fault)
}

func (m *machine) DiskOperationsAffected() int64 { return m.disk.Affected() }

func (m *machine) WatchSyncs(watcher func(host.Sync)) { m.disk.WatchSyncs(watcher) }

func (m *machine) SetPreemption(oneIn int, longest time.Duration) {
	faults := &m.process.goroutines.Faults
	faults.PreemptOneIn, faults.PreemptFor = uint32(oneIn), int64(longest)
}

func (m *machine) Preemptions() int64 { return m.process.goroutines.Faults.Preempted }

func (m *machine) DelayTimers(above, by time.Duration) {
	faults := &m.process.goroutines.Faults
	faults.TimersAbove, faults.TimersLate = int64(above), int64(by)
}

func (m *machine) TimersDelayed() int64 { return m.process.goroutines.Faults.TimersDelayed }

// LosePower freezes the process before it copies the disk, so that nothing is written afterwards.
func (m *machine) LosePower(keepPercent int) {
	m.process.halt((*network.Endpoint).LosePower)
	m.note(fmt.Sprintf("the power fails, and %d%% of the unsynced blocks survive", keepPercent))
	m.disk.LosePower(keepPercent)
}

// Write adds a line to the node's log, and to the merged one.
func (m *machine) Write(line []byte) (int, error) {
	if _, err := m.host.merged.Write(line); err != nil {
		return 0, err
	}
	return m.log.Write(line)
}

// note logs something that happened to the machine, in the format of the node's own lines.
func (m *machine) note(text string) {
	now := time.Now().Format("2006-01-02T15:04:05.000Z07:00")
	_, _ = fmt.Fprintf(m, "time=%s level=HOST msg=%q node=%s\n", now, text, m.id)
}
