// Package nemesis injects faults into a cluster, on a schedule that a seed decides.
package nemesis

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// family is what a nemesis acts on. Those of one family take turns, and different families overlap.
type family int

const (
	cuts family = iota
	delays
	processes
	clocks
	families
)

// kind is one nemesis.
type kind struct {
	name   string
	family family
	// nodes is the size of the smallest cluster on which it means something.
	nodes int
	// inject starts the fault, announces it, waits for the episode's end and heals it. Before it
	// heals, it fills in the episode's proof or calls miss.
	inject func(*episode) error
	// twice gives it two episodes in the time of one, the second being the mirror of the first.
	twice bool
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
	{name: "partition", family: cuts, nodes: 2, inject: isolate(anyNode)},
	{name: "partition-leader", family: cuts, nodes: 2, inject: isolate(theLeader)},
	{name: "partition-halves", family: cuts, nodes: 2, inject: isolate(aMinority)},
	{name: "partition-bridge", family: cuts, nodes: 3, inject: bridge},
	{name: "partition-ring", family: cuts, nodes: 5, inject: ring},
	{name: "partition-one-way", family: cuts, nodes: 2, inject: oneWay},
	{name: "delay", family: delays, nodes: 2, inject: delay},
	{name: "delay-inbound", family: delays, nodes: 2, inject: delayInbound},
	{name: "delay-calls", family: delays, nodes: 2, inject: delayCalls},
	{name: "jitter", family: delays, nodes: 2, inject: jitter},
	{name: "kill", family: processes, nodes: 1, inject: kill(anyNode)},
	{name: "kill-leader", family: processes, nodes: 1, inject: kill(theLeader)},
	{name: "kill-all", family: processes, nodes: 1, inject: kill(everyNode)},
	{name: "pause", family: processes, nodes: 1, inject: pause(anyNode)},
	{name: "pause-leader", family: processes, nodes: 1, inject: pause(theLeader)},
	{name: membership, family: processes, nodes: 3, inject: replaceNode},
}

func offsetKind(name string, offset time.Duration) kind {
	return kind{name: name, family: clocks, nodes: 1, inject: unadmittedOffset(offset), twice: true}
}

// Names returns the name of every nemesis. There is also "offset=DURATION", which is skew-beyond
// with an offset of one's choice.
func Names() []string {
	names := []string{none}
	for _, k := range catalogue {
		names = append(names, k.name)
	}
	return names
}

// Nemesis is a combination of faults.
type Nemesis struct {
	kinds []kind
}

// Parse takes names that are joined with commas or plus signs.
func Parse(names string) (Nemesis, error) {
	var n Nemesis
	for name := range strings.SplitSeq(strings.ReplaceAll(names, "+", ","), ",") {
		name = strings.TrimSpace(name)
		i := slices.IndexFunc(catalogue, func(k kind) bool { return k.name == name })
		text, isOffset := strings.CutPrefix(name, offsetPrefix)
		switch {
		case name == none || n.has(name):
		case i >= 0:
			n.kinds = append(n.kinds, catalogue[i])
		case isOffset:
			offset, err := time.ParseDuration(text)
			if err != nil || offset < 0 || offset > time.Minute {
				return Nemesis{}, fmt.Errorf("the nemesis %q needs an offset from 0 to 1m, such as offset=250ms", name)
			}
			n.kinds = append(n.kinds, offsetKind(name, offset))
		default:
			choices := strings.Join(append(Names(), offsetPrefix+"DURATION"), ", ")
			return Nemesis{}, fmt.Errorf("unknown nemesis %q: choose from %s", name, choices)
		}
	}
	return n, nil
}

func (n Nemesis) has(name string) bool {
	return slices.ContainsFunc(n.kinds, func(k kind) bool { return k.name == name })
}

// String returns the names, joined with commas.
func (n Nemesis) String() string {
	if len(n.kinds) == 0 {
		return none
	}
	names := make([]string, len(n.kinds))
	for i, k := range n.kinds {
		names[i] = k.name
	}
	return strings.Join(names, ",")
}

// Nodes returns the usual size of a cluster for this nemesis: 3, or 5 if its shape needs them.
func (n Nemesis) Nodes() int {
	if n.has("partition-ring") || n.has("partition-halves") {
		return 5
	}
	return 3
}

// Fits returns an error, with the reason, unless such a cluster can suffer these faults.
func (n Nemesis) Fits(nodes int, movableClocks, replaceable bool) error {
	for _, k := range n.kinds {
		if nodes < k.nodes {
			return fmt.Errorf("not applicable: %s needs %d nodes", k.name, k.nodes)
		}
		if k.name == membership && !replaceable {
			return fmt.Errorf("not applicable: %s needs a store whose nodes can be replaced", k.name)
		}
		if k.family == clocks && !movableClocks {
			return fmt.Errorf("not applicable: %s needs a store whose clocks can be moved", k.name)
		}
	}
	return nil
}
