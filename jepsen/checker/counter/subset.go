package counter

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// Whether some subset of numbers has a given sum is NP-complete, so the work has bounds. The small
// adds that tests use never come near them.
const (
	maxSpans = 1 << 20
	// firstBudget bounds the steps for one read. Once a read has used it up the verdict cannot be
	// Valid, and laterBudget keeps the search for an anomaly in the other reads short.
	firstBudget, laterBudget = 1 << 19, 1 << 8
)

// checkSubsets verifies that each read is explained by a subset of its optional adds. The reads are
// in order of invocation and within their bounds. It returns the first read that it gave up on.
//
// An add that ended in info is optional for every later read, so the sums of those are kept from one
// read to the next. The adds that overlap a read are searched for that read alone. All numbers in
// the search are in multiples of c.unit.
func (c *counter) checkSubsets(ctx context.Context, reads []read) (undecided *history.Operation) {
	s := subsetSearch{kept: sumSet{{0, 0}}, failed: make(map[subproblem]bool)}
	var open []history.Operation // the adds that began before the read and are not in s.kept
	budget, next := firstBudget, 0
	for _, r := range reads {
		if ctx.Err() != nil {
			break
		}
		acknowledged := c.totals[r.Index].endedUp + c.totals[r.Index].endedDown
		target := r.value - acknowledged
		found := target%c.unit == 0
		// If all adds have one size, every multiple of it between the bounds is a sum.
		if found && c.largest > c.unit {
			for ; c.ops[next].Index < r.Index; next++ {
				if o := c.ops[next]; o.Type() == history.Info && len(s.kept) < maxSpans {
					s.kept = s.kept.with(c.delta(o))
				} else if c.delta(o) != 0 {
					open = append(open, o)
				}
			}
			open = slices.DeleteFunc(open, func(o history.Operation) bool { return o.Precedes(*r.Operation) })
			if len(open) > budget {
				return cmp.Or(undecided, r.Operation)
			}
			s.deltas = s.deltas[:0]
			for _, o := range open {
				s.deltas = append(s.deltas, c.delta(o))
			}
			for i := next; i < len(c.ops) && c.ops[i].Index < r.EndIndex; i++ {
				s.deltas = append(s.deltas, c.delta(c.ops[i]))
			}
			found = s.run(target/c.unit, budget)
			if !found && s.budget <= 0 {
				undecided, budget = cmp.Or(undecided, r.Operation), laterBudget
				continue
			}
		}
		if !found {
			c.report("impossible-sum", r, "the adds acknowledged before it began sum to %d, "+
				"and no subset of the others that could have happened by its end makes up the difference", acknowledged)
		}
	}
	return undecided
}

// delta returns what an operation adds if it takes effect, in multiples of c.unit.
func (c *counter) delta(o history.Operation) int64 {
	if o.F() != "add" || o.Type() == history.Fail {
		return 0
	}
	n, _ := o.Invoke.Value.Int()
	return n / c.unit
}

// span is the integers from first to last, both included.
type span struct{ first, last int64 }

// sumSet is a set of integers, as sorted spans with gaps between them.
type sumSet []span

// with returns the sums that are possible if delta may be added to any of s.
func (s sumSet) with(delta int64) sumSet {
	if delta == 0 {
		return s
	}
	merged := make(sumSet, 0, 2*len(s))
	for plain, shifted := s, s; len(plain)+len(shifted) > 0; {
		var next span
		if len(shifted) == 0 || len(plain) > 0 && plain[0].first < shifted[0].first+delta {
			next, plain = plain[0], plain[1:]
		} else {
			next, shifted = span{shifted[0].first + delta, shifted[0].last + delta}, shifted[1:]
		}
		if n := len(merged); n > 0 && next.first-1 <= merged[n-1].last {
			merged[n-1].last = max(merged[n-1].last, next.last)
		} else {
			merged = append(merged, next)
		}
	}
	return merged
}

// meets reports whether s has a member from first to last.
func (s sumSet) meets(first, last int64) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].last >= first })
	return i < len(s) && s[i].first <= last
}

// subsetSearch looks for a subset of deltas that, added to a member of kept, gives a target.
type subsetSearch struct {
	kept   sumSet
	deltas []int64
	failed map[subproblem]bool
	budget int
}

// subproblem asks for a target from deltas[from:].
type subproblem struct {
	from   int
	target int64
}

// run reports whether it found a subset. If it did not and s.budget is used up, there may be one.
func (s *subsetSearch) run(target int64, budget int) bool {
	s.deltas = slices.DeleteFunc(s.deltas, func(d int64) bool { return d == 0 })
	// Deciding the largest deltas first narrows the range of the rest soonest.
	slices.SortFunc(s.deltas, func(a, b int64) int { return cmp.Compare(max(b, -b), max(a, -a)) })
	var rest span
	for _, d := range s.deltas {
		rest = span{rest.first + min(d, 0), rest.last + max(d, 0)}
	}
	if len(s.failed) > 0 {
		s.failed = make(map[subproblem]bool)
	}
	s.budget = budget
	return s.solve(subproblem{0, target}, rest)
}

// solve decides a subproblem by trying the next delta both ways. rest runs from the least to the
// greatest sum of s.deltas[p.from:]. A failure that is only for lack of budget enters s.failed too,
// which is safe because the caller then ignores the answer.
func (s *subsetSearch) solve(p subproblem, rest span) bool {
	if !s.kept.meets(p.target-rest.last, p.target-rest.first) || s.failed[p] {
		return false
	}
	if p.from == len(s.deltas) {
		return true
	}
	if s.budget--; s.budget <= 0 {
		return false
	}
	d := s.deltas[p.from]
	rest = span{rest.first - min(d, 0), rest.last - max(d, 0)}
	if s.solve(subproblem{p.from + 1, p.target - d}, rest) || s.solve(subproblem{p.from + 1, p.target}, rest) {
		return true
	}
	s.failed[p] = true
	return false
}
