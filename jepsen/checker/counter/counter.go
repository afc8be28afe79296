// Package counter checks a counter that starts at 0, which clients "add" integers to and "read".
//
// A read must include each add that was acknowledged before the read began. It may include any
// other add that began before the read ended and did not fail; those adds are its optional ones.
package counter

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options say which reads are judged.
type Options struct {
	// Eventual judges only the reads that are marked Final, each by itself, as Maelstrom does for
	// its g-counter and pn-counter. Earlier reads may return anything.
	Eventual bool
}

// Check verifies that each read is the sum of the adds that it must include and of some subset of
// its optional ones, and that no read is lower than an earlier one by more than the decrements
// between them explain. Every linearizable counter passes, but these rules do not prove one.
//
// The verdict is Unknown if no read succeeded, if all reads ended before the first add began, or if
// a read has too many subsets to try.
//
// The amounts are "reads", "stale_reads" (those that miss an add which was acknowledged or seen
// before they began), and "lost" and "excess": how far the last read is below the least or above
// the greatest sum that it could see. With Eventual, they are those of the worst final read.
func Check(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		c := counter{ops: ops, amounts: map[string]float64{"reads": 0, "stale_reads": 0, "lost": 0, "excess": 0}}
		var err error
		if c.adds, err = parseAdds(ops, len(h)); err != nil {
			return checker.Result{}, err
		}
		reads, err := parseReads(ops, opts)
		switch {
		case err != nil:
			return checker.Result{}, err
		case len(reads) == 0 && opts.Eventual:
			return judge.NothingObserved("no read that is marked :final? true succeeded"), nil
		case len(reads) == 0:
			return judge.NothingObserved("the counter was never read"), nil
		}
		firstAdd := slices.IndexFunc(ops, func(o history.Operation) bool { return o.F() == "add" })
		observed := firstAdd < 0 || slices.ContainsFunc(reads, func(r read) bool { return !r.Precedes(ops[firstAdd]) })
		bounded := c.checkBounds(reads, opts.Eventual)
		if !opts.Eventual {
			c.checkProgress(bounded)
		}
		undecided := c.checkSubsets(ctx, bounded)
		result := c.examples.Result(c.amounts)
		if result.Verdict == checker.Valid && undecided != nil {
			result.Verdict = checker.Unknown
			result.Reason = fmt.Sprintf("the read at %s has too many optional adds to try their subsets",
				judge.At(*undecided))
		}
		return judge.Earned(result, observed, "the counter was read only before its first add"), nil
	})
}

type read struct {
	*history.Operation
	value int64
}

func parseReads(ops []history.Operation, opts Options) (reads []read, err error) {
	for i := range ops {
		o := &ops[i]
		if o.F() != "read" || o.Type() != history.OK || opts.Eventual && !o.IsFinal() {
			continue
		}
		value, ok := o.Value().Int()
		if !ok && !o.Value().IsNil() { // a counter that nobody has added to may not exist
			return nil, history.Errorf(o.Complete, "the read returns %s, which is not an integer",
				judge.Brief(o.Value()))
		}
		reads = append(reads, read{o, value})
	}
	return reads, nil
}

type counter struct {
	ops []history.Operation
	adds
	examples judge.Examples
	amounts  map[string]float64
}

// checkBounds compares each read with the least and the greatest sum that it could see. It returns
// the reads that lie between them, and reuses the slice. The amounts describe the last read, or with
// keepWorst the one that is furthest out.
func (c *counter) checkBounds(reads []read, keepWorst bool) []read {
	c.amounts["reads"] = float64(len(reads))
	var lost, excess float64
	reads = slices.DeleteFunc(reads, func(r read) bool {
		before, by := c.totals[r.Index], c.totals[r.EndIndex]
		least, most := before.endedUp+by.begunDown, by.begunUp+before.endedDown
		if !keepWorst {
			lost, excess = 0, 0
		}
		switch {
		case r.value < least:
			c.amounts["stale_reads"]++
			lost = max(lost, float64(least)-float64(r.value))
			c.report("read-too-low", r, "the adds acknowledged before it began leave at least %d", least)
		case r.value > most:
			excess = max(excess, float64(r.value)-float64(most))
			c.report("read-too-high", r, "the adds that could have happened by its end make at most %d", most)
		}
		return r.value < least || r.value > most
	})
	c.amounts["lost"], c.amounts["excess"] = lost, excess
	return reads
}

// checkProgress finds a read that is too far below an earlier one. The later read includes every add
// that the earlier one does, so it can be lower only by decrements that began before the later read
// ended and were not acknowledged before the earlier read began.
func (c *counter) checkProgress(reads []read) {
	// height is a read's value without the decrements that it must include.
	height := func(r read) int64 { return r.value - c.totals[r.Index].endedDown }
	byEnd := slices.Clone(reads)
	slices.SortFunc(byEnd, func(a, b read) int { return cmp.Compare(a.EndIndex, b.EndIndex) })
	var highest *read // of the reads that ended before r began
	for _, r := range reads {
		for ; byEnd[0].EndIndex < r.Index; byEnd = byEnd[1:] {
			if highest == nil || height(byEnd[0]) >= height(*highest) {
				highest = &byEnd[0]
			}
		}
		if highest == nil || r.value >= height(*highest)+c.totals[r.EndIndex].begunDown {
			continue
		}
		c.amounts["stale_reads"]++
		if c.examples.Lacks("went-backwards") {
			explanation := fmt.Sprintf("The read at %s returned %d, and the later read at %s returned %d. "+
				"No adds that could have come between them subtract that much.",
				judge.At(*highest.Operation), highest.value, judge.At(*r.Operation), r.value)
			c.examples.Add("went-backwards", "", explanation, *highest.Operation, *r.Operation)
		}
	}
}

// report records an anomaly. The value of a read depends on every earlier add, which would be too many
// to show, so the evidence has only the last few.
func (c *counter) report(name string, r read, format string, sum int64) {
	if !c.examples.Lacks(name) {
		return
	}
	const shown = 4
	evidence := []history.Operation{*r.Operation}
	for _, o := range slices.Backward(c.ops) {
		if len(evidence) <= shown && o.F() == "add" && o.Index < r.EndIndex {
			evidence = append(evidence, o)
		}
	}
	slices.Reverse(evidence)
	explanation := fmt.Sprintf("The read at %s returned %s, but "+format+".", judge.At(*r.Operation), r.Value(), sum)
	c.examples.Add(name, "", explanation, evidence...)
}
