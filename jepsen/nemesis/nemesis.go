// Package nemesis injects faults into a cluster, on a schedule that a seed decides.
package nemesis

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Nemesis is a combination of faults.
type Nemesis struct {
	// kinds are scheduled by the seed, and timed by whoever named them.
	kinds []kind
	timed []turn
	// overlap adds the faults that Draw gives for the seed.
	overlap bool
}

// Parse takes names that are joined with commas or plus signs. A name may be in the form of a Timed.
func Parse(names string) (Nemesis, error) {
	var n Nemesis
	for entry := range strings.SplitSeq(strings.ReplaceAll(names, "+", ","), ",") {
		if err := n.add(strings.TrimSpace(entry)); err != nil {
			return Nemesis{}, err
		}
	}
	return n, nil
}

func (n *Nemesis) add(entry string) error {
	name, timing, timed := strings.Cut(entry, "@")
	if name == none || name == overlap {
		if timed {
			return fmt.Errorf("the nemesis %s is not a single fault, so it cannot be given a time", name)
		}
		n.overlap = n.overlap || name == overlap
		return nil
	}
	k, err := findKind(name)
	switch {
	case err != nil:
		return err
	case timed:
		t, err := parseTimed(k, timing)
		n.timed = append(n.timed, t)
		return err
	case !slices.ContainsFunc(n.kinds, func(other kind) bool { return other.name == name }):
		n.kinds = append(n.kinds, k)
	}
	return nil
}

func findKind(name string) (kind, error) {
	if i := slices.IndexFunc(catalogue, func(k kind) bool { return k.name == name }); i >= 0 {
		return catalogue[i], nil
	}
	text, isOffset := strings.CutPrefix(name, offsetPrefix)
	if !isOffset {
		choices := strings.Join(append(Names(), offsetPrefix+"DURATION"), ", ")
		const format = "unknown nemesis %q: choose from %s, or with --sim also %s"
		return kind{}, fmt.Errorf(format, name, choices, strings.Join(SimulatedNames(), ", "))
	}
	offset, err := time.ParseDuration(text)
	if err != nil || offset < 0 || offset > time.Minute {
		return kind{}, fmt.Errorf("the nemesis %q needs an offset from 0 to 1m, such as offset=250ms", name)
	}
	return offsetKind(name, offset), nil
}

// named returns the kinds that were named, with or without a time.
func (n Nemesis) named() []kind {
	kinds := slices.Clone(n.kinds)
	for _, t := range n.timed {
		kinds = append(kinds, t.kind)
	}
	return kinds
}

func (n Nemesis) has(name string) bool {
	return slices.ContainsFunc(n.named(), func(k kind) bool { return k.name == name })
}

// String returns the names, joined with commas.
func (n Nemesis) String() string {
	var names []string
	for _, k := range n.kinds {
		names = append(names, k.name)
	}
	for _, t := range n.timed {
		names = append(names, t.written().String())
	}
	if n.overlap {
		names = append(names, overlap)
	}
	return cmp.Or(strings.Join(names, ","), none)
}

// Nodes returns the usual size of a cluster for this nemesis: 3, or 5 if its shape needs them.
func (n Nemesis) Nodes() int {
	if n.has("partition-ring") || n.has("partition-halves") {
		return 5
	}
	return 3
}

// Fits is FitsScope for a cluster of real processes.
func (n Nemesis) Fits(nodes int, movableClocks, replaceable bool) error {
	return n.FitsScope(Scope{Nodes: nodes, MovableClocks: movableClocks, Replaceable: replaceable})
}

// FitsScope returns an error, with the reason, unless such a cluster can suffer these faults.
func (n Nemesis) FitsScope(scope Scope) error {
	for _, k := range n.named() {
		if err := k.fits(scope); err != nil {
			return err
		}
	}
	return nil
}

// BreaksLinks reports whether any of the faults may cut or slow a link.
func (n Nemesis) BreaksLinks() bool { return n.touches(cuts) || n.touches(delays) }

// MovesClocks reports whether any of the faults may move a clock.
func (n Nemesis) MovesClocks() bool { return n.touches(clocks) }

func (n Nemesis) touches(f family) bool {
	return n.overlap || slices.ContainsFunc(n.named(), func(k kind) bool { return k.touches(f) })
}
