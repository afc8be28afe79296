package nemesis

import (
	"fmt"
	"slices"
	"time"
)

// family is what a nemesis acts on. Those of one family take turns, and different families overlap.
type family int

const (
	cuts family = iota
	delays
	processes
	clocks
	disks
	threads
	timers
	loads
	code
	// wipes is the lane of the faults that erase a disk. They are of the family of processes.
	wipes
	families
)

// kind is one nemesis.
type kind struct {
	name   string
	family family
	// nodes is the size of the smallest cluster that can suffer the fault.
	nodes int
	// inject starts the fault, announces it, waits for the episode's end and heals it. Before it
	// heals, it fills in the episode's proof or calls miss.
	inject func(*episode) error
	// twice gives it two episodes in the time of one, the second being the mirror of the first.
	twice bool
	// beat, if not 0, is the interval at which it strikes again within one episode.
	beat time.Duration
	// outlastsLease says that it shows nothing unless a leader is replaced meanwhile, so it is never drawn short.
	outlastsLease bool
	// also has the other families whose part of the cluster it acts on too.
	also []family
	// wipes says that it erases a node's data, and simulated that it needs a simulated cluster.
	wipes, simulated bool
}

// lane returns the group within which timed faults wait for each other. No store survives the loss of
// one disk after another, so the faults that wipe have a lane of their own.
func (k kind) lane() family {
	if k.wipes {
		return wipes
	}
	return k.family
}

// exclusiveLanes returns the lanes that the fault needs to itself, in ascending order. Faults of one
// lane would undo each other if they overlapped, except for those of processes.
func (k kind) exclusiveLanes() []family {
	lanes := slices.Sorted(slices.Values(append([]family{k.lane()}, k.also...)))
	return slices.DeleteFunc(lanes, func(f family) bool { return f == processes })
}

func (k kind) touches(f family) bool { return k.family == f || slices.Contains(k.also, f) }

func (k kind) fits(scope Scope) error {
	switch {
	case scope.Nodes < k.nodes:
		return fmt.Errorf("not applicable: %s needs %d nodes", k.name, k.nodes)
	case k.wipes && !scope.Replaceable:
		return fmt.Errorf("not applicable: %s needs a store whose nodes can be replaced", k.name)
	case k.touches(clocks) && !scope.MovableClocks:
		return fmt.Errorf("not applicable: %s needs a store whose clocks can be moved", k.name)
	case k.simulated && !scope.Simulated:
		return fmt.Errorf("not applicable: %s needs a simulated cluster (--sim)", k.name)
	}
	return nil
}

const (
	none = "none"
	// offsetPrefix, followed by a duration, names skew-beyond with another offset.
	offsetPrefix = "offset="
)

var catalogue = []kind{
	{name: "skew", family: clocks, nodes: 2, inject: skew},
	offsetKind("skew-beyond", 2*time.Second),
	{name: "drift", family: clocks, nodes: 2, inject: drift},
	{name: "step-forward", family: clocks, nodes: 1, inject: steps(+1)},
	{name: "step-back", family: clocks, nodes: 1, inject: steps(-1)},
	{name: "strobe", family: clocks, nodes: 1, inject: strobe},
	{name: "blip", family: clocks, nodes: 1, inject: blip},
	{name: "skew-apart", family: clocks, nodes: 2, inject: skewApart},
	{name: "skew-hidden", family: clocks, nodes: 2, inject: skewHidden, beat: hiddenSkewBeat, also: []family{delays}},
	{name: "skew-many", family: clocks, nodes: 2, inject: skewMany},
	{name: "suspend", family: clocks, nodes: 2, inject: suspend, also: []family{processes}, outlastsLease: true},
	{name: "partition", family: cuts, nodes: 2, inject: isolate(anyNode)},
	{name: "partition-leader", family: cuts, nodes: 2, inject: isolate(theLeader)},
	{name: "partition-halves", family: cuts, nodes: 2, inject: isolate(aMinority)},
	{name: "partition-bridge", family: cuts, nodes: 3, inject: bridge},
	{name: "partition-ring", family: cuts, nodes: 5, inject: ring},
	{name: "partition-one-way", family: cuts, nodes: 2, inject: oneWay},
	{name: "partition-random", family: cuts, nodes: 2, inject: randomCuts},
	{name: "partition-calls", family: cuts, nodes: 2, inject: firewall, simulated: true},
	{name: "delay", family: delays, nodes: 2, inject: delay},
	{name: "delay-inbound", family: delays, nodes: 2, inject: delayInbound},
	{name: "delay-calls", family: delays, nodes: 2, inject: delayCalls},
	{name: "jitter", family: delays, nodes: 2, inject: jitter},
	{name: "bandwidth", family: delays, nodes: 2, inject: throttle, simulated: true},
	{name: "kill", family: processes, nodes: 1, inject: kill(anyNode)},
	{name: "kill-leader", family: processes, nodes: 1, inject: kill(theLeader)},
	{name: "kill-all", family: processes, nodes: 1, inject: kill(everyNode)},
	{name: "pause", family: processes, nodes: 1, inject: pause(anyNode)},
	{name: "pause-leader", family: processes, nodes: 1, inject: pause(theLeader)},
	{name: "restart", family: processes, nodes: 1, inject: restart},
	{name: "power-loss", family: processes, nodes: 1, inject: powerLoss(someNodes), simulated: true},
	{name: "power-loss-all", family: processes, nodes: 1, inject: powerLoss(everyNode), simulated: true},
	{name: "power-loss-sync", family: disks, nodes: 1, inject: powerLossInSync, simulated: true},
	{name: "membership", family: processes, nodes: 3, inject: replaceNode, wipes: true},
	{name: "members", family: processes, nodes: 3, inject: shrinkAndGrow, wipes: true},
	{name: "wipe", family: processes, nodes: 3, inject: wipeNode, wipes: true},
	{name: "disk-slow", family: disks, nodes: 1, inject: slowDisk, simulated: true},
	{name: "disk-hang", family: disks, nodes: 1, inject: hungDisk, simulated: true},
	{name: "disk-full", family: disks, nodes: 1, inject: fullDisk, simulated: true},
	{name: "preempt", family: threads, nodes: 1, inject: preempt, simulated: true},
	{name: "stall", family: threads, nodes: 1, inject: stall, simulated: true},
	{name: "late-timers", family: timers, nodes: 1, inject: lateTimers, simulated: true},
	{
		name: "stale-leader", family: timers, nodes: 3, inject: staleLeader, also: []family{cuts, clocks},
		outlastsLease: true, simulated: true,
	},
	{name: "bulk-load", family: loads, nodes: 1, inject: bulkLoad, simulated: true},
	{name: "buggify", family: code, nodes: 2, inject: buggify, simulated: true},
}

func offsetKind(name string, offset time.Duration) kind {
	return kind{name: name, family: clocks, nodes: 1, inject: unadmittedOffset(offset), twice: true}
}

// Names returns the name of every nemesis that real processes can suffer. There is also
// "offset=DURATION", which is skew-beyond with an offset of one's choice.
func Names() []string { return slices.Concat([]string{none}, namesWhere(false), []string{overlap}) }

// SimulatedNames returns the names of the further nemeses that a simulated cluster can suffer.
func SimulatedNames() []string { return namesWhere(true) }

func namesWhere(simulated bool) (names []string) {
	for _, k := range catalogue {
		if k.simulated == simulated {
			names = append(names, k.name)
		}
	}
	return names
}
