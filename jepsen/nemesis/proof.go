package nemesis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// proofPatience is how long a fault is kept on past its end, while it has not been seen to strike.
const proofPatience = 10 * time.Second

// prove waits until struck returns true. If it does not, the fault has missed for the given reason.
func (e *episode) prove(reason string, struck func() bool) {
	if !e.until(proofPatience, struck) {
		e.miss(reason)
	}
}

// miss records that the fault did not strike. The first reason is kept.
func (e *episode) miss(reason string) { e.fault.Missed = cmp.Or(e.fault.Missed, reason) }

// conclude returns the healed fault. One that gathered no proof has missed, even if it did not say so.
func (e *episode) conclude() results.Fault {
	e.fault.EndMS = e.nowMS()
	seen := append(describeCounts(e.proof), e.witnessed...)
	for _, id := range slices.Sorted(maps.Keys(e.proof.OffsetsMS)) {
		seen = append(seen, fmt.Sprintf("the clock of %s read %+.0f ms", id, e.proof.OffsetsMS[id]))
	}
	if len(seen) == 0 {
		e.miss("nothing shows that it took effect")
	}
	if before, after := e.proof.LeaderBefore, e.proof.LeaderAfter; before != "" || after != "" {
		seen = append(seen, fmt.Sprintf("leader %s before and %s after", cmp.Or(before, "none"), cmp.Or(after, "none")))
	}
	if e.fault.Missed == "" {
		e.proof.Summary = strings.Join(seen, "; ")
		e.fault.Struck = new(e.proof)
	}
	return e.fault
}

func describeCounts(p results.Proof) (phrases []string) {
	add := func(count int64, one, many, verb string) {
		if count == 1 {
			phrases = append(phrases, "1 "+one+" "+verb)
		} else if count > 1 {
			phrases = append(phrases, fmt.Sprintf("%d %s %s", count, many, verb))
		}
	}
	add(p.PacketsDropped, "packet", "packets", "dropped")
	add(p.PacketsDelayed, "packet", "packets", "delayed")
	add(p.ConnectionsReset, "connection", "connections", "reset")
	add(p.ConnectionsHeld, "connection", "connections", "held")
	add(p.BytesHeld, "byte", "bytes", "held")
	add(p.BytesDelayed, "byte", "bytes", "delayed")
	add(p.ProcessesStopped, "process", "processes", "stopped")
	add(p.ProcessesKilled, "process", "processes", "killed")
	add(p.BytesWiped, "byte", "bytes", "wiped")
	add(p.BytesLoaded, "byte", "bytes", "loaded")
	add(p.DiskOperations, "disk operation", "disk operations", "slowed, held or failed")
	add(p.Preemptions, "goroutine", "goroutines", "preempted")
	add(p.TimersDelayed, "timer", "timers", "delayed")
	add(p.Firings, "buggify point", "buggify points", "fired")
	return phrases
}

// awaitCount waits for the episode's end. The fault has struck if a count that each node keeps has risen
// by then, and the rise goes into a field of the proof.
func (e *episode) awaitCount(nodes []*cluster.Node, count func(*cluster.Node) int64, field *int64, missed string) {
	before := total(nodes, count)
	e.awaitEnd()
	e.prove(missed, func() bool {
		*field = total(nodes, count) - before
		return *field > 0
	})
	e.noteLeaderAfter()
}

func total(nodes []*cluster.Node, count func(*cluster.Node) int64) (sum int64) {
	for _, n := range nodes {
		sum += count(n)
	}
	return sum
}

// trafficSince sums what faults have done to some routes since an earlier count.
func (e *episode) trafficSince(before map[host.Route]host.Traffic, chosen func(host.Route) bool) (sum host.Traffic) {
	now, err := e.config.Cluster.Host().Traffic()
	if err != nil {
		e.miss("the traffic could not be counted: " + err.Error())
	}
	for route, t := range now {
		if old := before[route]; chosen(route) {
			sum.PacketsDropped += t.PacketsDropped - old.PacketsDropped
			sum.PacketsDelayed += t.PacketsDelayed - old.PacketsDelayed
			sum.ConnectionsReset += t.ConnectionsReset - old.ConnectionsReset
			sum.ConnectionsHeld += t.ConnectionsHeld - old.ConnectionsHeld
			sum.BytesHeld += t.BytesHeld - old.BytesHeld
			sum.BytesDelayed += t.BytesDelayed - old.BytesDelayed
		}
	}
	return sum
}

// countCut puts in the proof what the cut routes have stopped, and reports whether that is anything.
func (e *episode) countCut(before map[host.Route]host.Traffic, isCut func(host.Route) bool) bool {
	t, p := e.trafficSince(before, isCut), &e.proof
	p.PacketsDropped, p.BytesHeld = t.PacketsDropped, t.BytesHeld
	p.ConnectionsReset, p.ConnectionsHeld = t.ConnectionsReset, t.ConnectionsHeld
	return t.PacketsDropped+t.BytesHeld+t.ConnectionsReset+t.ConnectionsHeld > 0
}

// countDelayed does the same for delays.
func (e *episode) countDelayed(before map[host.Route]host.Traffic) bool {
	t := e.trafficSince(before, func(host.Route) bool { return true })
	e.proof.PacketsDelayed, e.proof.BytesDelayed = t.PacketsDelayed, t.BytesDelayed
	return t.PacketsDelayed+t.BytesDelayed > 0
}

// checkBypasses makes the fault a miss if the nodes have a way round one of the faulty routes.
func (e *episode) checkBypasses(faulty func(host.Route) bool) {
	if h, ok := e.config.Cluster.Host().(host.Bypassable); ok {
		for _, route := range h.Bypasses() {
			if faulty(route) {
				const format = "%s and %s have a connection that avoids the proxies, so the store needs namespaces"
				// This replaces any earlier reason, since it explains why the link saw no traffic.
				e.fault.Missed, e.bypassed = fmt.Sprintf(format, route.From, route.To), true
			}
		}
	}
}

// countStopped reports whether every process of the nodes is stopped, and there is at least one.
func (e *episode) countStopped(nodes []*cluster.Node) bool {
	e.proof.ProcessesStopped = 0
	for _, n := range nodes {
		stopped, total := n.Stopped()
		if e.proof.ProcessesStopped += int64(stopped); stopped < total || total == 0 {
			n.Pause() // The node may have restarted since it was paused.
			return false
		}
	}
	return true
}

// readClocks reports whether any of the clocks has been seen to be off during the episode. A node
// that another fault keeps down cannot be asked, so one is enough.
func (e *episode) readClocks(nodes []*cluster.Node) bool {
	var reading sync.WaitGroup
	for _, n := range nodes {
		reading.Go(func() { e.readClock(n) })
	}
	reading.Wait()
	return len(e.proof.OffsetsMS)+len(e.witnessed) > 0
}

// readClock asks a node for its offset, and keeps in the proof the largest that shows the fault.
func (e *episode) readClock(n *cluster.Node) {
	ctx, cancel := context.WithTimeout(e.ctx, statusTimeout)
	defer cancel()
	if n.PID() == 0 {
		if exit, err := n.AwaitExit(ctx); err == nil && e.Excuses(exit) {
			e.witness(n.ID() + " stopped itself over its clock")
		}
		return
	}
	offset, margin, err := n.ReadClock(ctx)
	if errors.Is(err, errors.ErrUnsupported) {
		e.witness(n.ID() + " accepted the new clock, and has no way to report its time")
	}
	// The reading must rule out an unmoved clock, unless the fault is too small for any reading to. That
	// depends on every clock, since a node that a large fault leaves alone proves nothing.
	const resolution = 2 * time.Millisecond
	measurable := slices.ContainsFunc(e.nodes, func(n *cluster.Node) bool {
		set := n.Clock()
		return set.DriftPPM != 0 || set.Offset.Abs() > resolution
	})
	moved := offset.Abs() > margin+resolution/2
	tiny := !measurable && (offset-n.Clock().Offset).Abs() <= margin+resolution
	if err != nil || !moved && !tiny {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.proof.OffsetsMS == nil {
		e.proof.OffsetsMS = map[string]float64{}
	}
	if ms := milliseconds(offset); math.Abs(ms) >= math.Abs(e.proof.OffsetsMS[n.ID()]) {
		e.proof.OffsetsMS[n.ID()] = ms
	}
}

// witness adds to the proof something that was seen, in words.
func (e *episode) witness(seen string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Contains(e.witnessed, seen) {
		e.witnessed = append(e.witnessed, seen)
	}
}
