package txn

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// phenomenon is a family of anomalies that a user forbids by name, as with Elle's :anomalies.
type phenomenon struct {
	name string
	// types are the types of finding that show it, without the suffix of an ordering.
	types string
	// level is the weakest level that forbids all of it.
	level level
	// defines says that, in a history that is read-committed, level forbids nothing else. So whatever
	// rules the level out shows the phenomenon.
	defines bool
}

const (
	g1aTypes     = "G1a dirty-update incompatible-order"
	g1cTypes     = "G0 G1c future-read"
	g1Types      = g1aTypes + " G1b " + g1cTypes
	singleTypes  = "G-single"
	nonadjTypes  = singleTypes + " G-nonadjacent"
	g2Types      = nonadjTypes + " G2-item lost-update"
	searchedOnly = ""
)

// cyclePhenomena may carry the suffix of an ordering. Their levels are those of a class of cycle.
var cyclePhenomena = map[string]struct {
	types string
	class class
}{
	"G0": {"G0", g0}, "G1c": {g1cTypes, g1c}, "G1": {g1Types, g1c},
	"G-single": {singleTypes, gSingle}, "G-single-item": {singleTypes, gSingle},
	"G-nonadjacent": {nonadjTypes, gNonadjacent}, "G-nonadjacent-item": {nonadjTypes, gNonadjacent},
	"G2": {g2Types, g2Item}, "G2-item": {g2Types, g2Item},
}

var otherPhenomena = []phenomenon{
	{"G1a", g1aTypes, readCommitted, false},
	{"G1b", "G1b", readCommitted, false},
	{"dirty-update", "dirty-update", readCommitted, false},
	{"incompatible-order", "incompatible-order", readCommitted, false},
	{"reordered-appends", "reordered-appends", readCommitted, false},
	{"future-read", "future-read", readCommitted, false},
	{"duplicate-elements", "duplicate-elements", readUncommitted, false},
	{"value-from-nowhere", "value-from-nowhere", readUncommitted, false},
	// Versions whose order contradicts itself show here as a cycle of writes.
	{"cyclic-versions", "G0", readUncommitted, false},
	{"internal", "internal", readAtomic, false},
	{"lost-update", "lost-update", cursorStability, false},
	{"write-skew", "lost-update G2-item", serializable, false},
	{"G-cursor", "lost-update", cursorStability, true},
	{"G-monotonic", searchedOnly, monotonicView, true},
	{"G-MSR", searchedOnly, monotonicView, true},
	// A history does not show when snapshots were taken, so only a cycle without rw proves interference.
	{"G-SIa", g1cTypes, readCommitted, false},
	{"GSIa", g1cTypes, readCommitted, false},
	{"G-SIb", singleTypes, consistentView, true},
	{"GSIb", singleTypes, consistentView, true},
	{"G-SI", nonadjTypes, snapshot, true},
	{"GSI", nonadjTypes, snapshot, true},
	{"G-update", singleTypes, updateSerializable, true},
}

// ParseAnomaly returns nil if Options.Anomalies may hold the name, or else an error that lists the names.
func ParseAnomaly(name string) error {
	_, err := phenomenonNamed(name)
	return err
}

func phenomenonNamed(name string) (phenomenon, error) {
	var others []string
	for _, p := range otherPhenomena {
		if p.name == name {
			return p, nil
		}
		others = append(others, p.name)
	}
	for order := range orderings {
		stem, hasSuffix := strings.CutSuffix(name, order.suffix())
		if c, known := cyclePhenomena[stem]; known && hasSuffix {
			// No level forbids G-single with an ordering but allows G-nonadjacent.
			defines := c.class > gSingle || c.class == gSingle && order == noOrder
			return phenomenon{name, c.types, classes[c.class].weakest[order], defines}, nil
		}
	}
	return phenomenon{}, fmt.Errorf("unknown anomaly %q: choose from %s (each also with -process or -realtime), %s",
		name, strings.Join(slices.Sorted(maps.Keys(cyclePhenomena)), ", "), strings.Join(others, ", "))
}

// committed reports whether the history has no G1 that the phenomenon's level forbids.
func (p phenomenon) committed(ruledOut levelSet) bool {
	return weaker[p.level]&weaker[realtimeCommitted]&ruledOut == 0
}

func (p phenomenon) shownBy(f finding, ruledOut levelSet) bool {
	stem := strings.TrimSuffix(strings.TrimSuffix(f.Type, processOrder.suffix()), realtimeOrder.suffix())
	return f.forbiddenBy.has(p.level) &&
		(slices.Contains(strings.Fields(p.types), stem) || p.defines && p.committed(ruledOut))
}

// absent reports whether a phenomenon that no finding shows is known not to occur.
func (p phenomenon) absent(c *conclusions) bool {
	switch {
	case c.proven.has(p.level):
		return true
	case !p.defines && !stronger[consistentView].has(p.level):
		return true // it involves no rw edge, so the checks that have no budget would have found it
	case c.classesOpen, p.types == searchedOnly:
		return false
	default:
		// In a history with G1, no order of versions is legal, so only the certain dependencies count.
		return !p.committed(c.ruledOut) || !p.defines && !c.ordersOpen
	}
}
