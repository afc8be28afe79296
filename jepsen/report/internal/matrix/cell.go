package matrix

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Standing is how a check came out, in the light of what was promised.
type Standing string

// The standings.
const (
	// Kept passed as promised. Unpromised saw no violation of what the store does not promise, which is no pass.
	Kept       Standing = "kept"
	Unpromised Standing = "unpromised"
	// Expected failed and broke no promise.
	Expected      Standing = "expected"
	Broken        Standing = "broken"
	Undecided     Standing = "undecided"
	NotRun        Standing = "not-run"
	NotApplicable Standing = "not-applicable"
)

// Word returns the standing as the answer to a Question.
func (s Standing) Word() string {
	switch s {
	case Kept:
		return "yes"
	case Unpromised:
		return "maybe"
	case Expected:
		return "no"
	case Broken:
		return "BROKEN"
	case NotRun:
		return "not run"
	case NotApplicable:
		return "n/a"
	default:
		return "unknown"
	}
}

// OfFinding returns the standing of one check by itself.
func OfFinding(f results.Finding) Standing {
	switch {
	case f.Verdict == checker.Invalid && f.Promised:
		return Broken
	case f.Verdict == checker.Invalid:
		return Expected
	case f.Verdict != checker.Valid:
		return Undecided
	case f.Promised:
		return Kept
	default:
		return Unpromised
	}
}

// Cell is a run as the table of one check shows it.
type Cell struct {
	Standing Standing
	// Run is nil if it was never asked for. Index is its place among the runs.
	Run   *results.Run
	Index int
	// Finding decides the cell: a broken promise if there is one, and else the table's check.
	Finding results.Finding
	// Lost counts acknowledged writes, and StaleReads reads, the worst of which was MaxStaleMS behind.
	// They are zero unless Finding failed.
	Lost, StaleReads int
	MaxStaleMS       float64
}

// CellOf returns the cell of runs[index]. A run that broke any promise is Broken in every table,
// and one that is undecided passes in none.
func CellOf(runs []results.Run, index int, check string) Cell {
	r := &runs[index]
	c := Cell{Run: r, Index: index}
	c.Finding, _ = r.Finding(check)
	isBroken := func(f results.Finding) bool { return OfFinding(f) == Broken }
	if i := slices.IndexFunc(r.Findings, isBroken); i >= 0 && !isBroken(c.Finding) {
		c.Finding = r.Findings[i]
	}
	switch {
	case r.CouldNotRun:
		c.Standing = NotRun
	case r.NotApplicable:
		c.Standing = NotApplicable
	case r.Promise == results.Broken:
		c.Standing = Broken
	case c.Finding.Check == "" && len(r.Findings) > 0 && r.Promise == results.Held:
		c.Standing = NotApplicable // The store lacks what this check needs, such as deletes.
	case c.Finding.Verdict == checker.Valid && r.Promise != results.Held:
		c.Standing = Undecided
	default:
		c.Standing = OfFinding(c.Finding)
	}
	if amounts := c.Finding.Amounts; c.Finding.Verdict == checker.Invalid {
		c.Lost, c.StaleReads = int(amounts["lost"]), int(amounts["stale_reads"])
		c.MaxStaleMS = amounts["max_staleness_ms"]
	}
	return c
}

// Word returns the cell's answer to its table's question.
func (c Cell) Word() string {
	if c.Standing == Expected && c.Finding.Emulated {
		return c.Standing.Word() + EmulatedMark
	}
	return c.Standing.Word()
}

// Ran reports whether the cell's run was made.
func (c Cell) Ran() bool { return c.Standing != NotRun && c.Standing != NotApplicable }

// ServedOnVictims returns the share of requests that the faulty nodes served during the faults. It
// reports false if no node or every node was faulty.
func ServedOnVictims(r results.Run) (float64, bool) {
	var victims []string
	for _, f := range r.Faults {
		victims = append(victims, f.Nodes...)
	}
	slices.Sort(victims)
	if victims = slices.Compact(victims); len(victims) == 0 || len(victims) == len(r.Nodes) {
		return 0, false
	}
	sum := 0.0
	for _, node := range victims {
		sum += r.Amounts.ServedByNode[node]
	}
	return sum / float64(len(victims)), true
}

// Percent writes a share from 0 to 1. Only all is 100%, and only none is 0%.
func Percent(share float64) string {
	switch {
	case share >= 1:
		return "100%"
	case share > 0:
		return fmt.Sprintf("%.0f%%", min(max(100*share, 1), 99))
	default:
		return "0%"
	}
}
