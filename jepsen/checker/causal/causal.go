// Package causal checks reads and writes of registers for causal consistency, by the bad patterns
// of Bouajjani, Enea, Guerraoui and Hamza, and for the four session guarantees.
//
// An operation is a "read" or a "write" of [key value], no value goes to a key twice, and each
// process is a session. The causal order is the order of each session together with the order of a
// write before its reads. One value is older than another if its write is causally earlier; real
// time plays no part.
package causal

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Guarantee is a promise about what reads return.
type Guarantee string

// The guarantees.
const (
	// ReadYourWrites: a read returns nothing older than what its session wrote.
	ReadYourWrites Guarantee = "read-your-writes"
	// MonotonicReads: a read returns nothing older than its session has read, nor a value that its
	// session read before it read another.
	MonotonicReads Guarantee = "monotonic-reads"
	// MonotonicWrites: a session that has read a write reads nothing older than the earlier writes of
	// that write's session.
	MonotonicWrites Guarantee = "monotonic-writes"
	// WritesFollowReads: a session that has read a write reads nothing older than the earlier reads of
	// that write's session.
	WritesFollowReads Guarantee = "writes-follow-reads"
	// Consistency is CC: a read returns nothing older than a write in its causal past.
	Consistency Guarantee = "causal"
	// Convergence is CCv: CC, with all sessions agreeing on one order of concurrent writes.
	Convergence Guarantee = "causal-convergence"
)

// SessionGuarantees returns the four session guarantees.
func SessionGuarantees() []Guarantee {
	return []Guarantee{ReadYourWrites, MonotonicReads, MonotonicWrites, WritesFollowReads}
}

// Guarantees returns every guarantee.
func Guarantees() []Guarantee { return append(SessionGuarantees(), Consistency, Convergence) }

// Options say what a history is checked against.
type Options struct {
	// Guarantees must all hold. The default is Convergence, which includes Consistency.
	Guarantees []Guarantee
	// Initial is what a key holds before its first write.
	Initial history.Value
}

// Check gives the verdict on the guarantees that opts names. It is Unknown if no successful read
// could have seen a write. RuledOut lists every guarantee that the history breaks, asked for or not.
// The amount "stale_reads" counts the reads that missed a write in their causal past.
//
// Time is proportional to the number of operations times the number of sessions.
func Check(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	asked := opts.Guarantees
	if len(asked) == 0 {
		asked = []Guarantee{Convergence}
	}
	for _, g := range asked {
		if !slices.Contains(Guarantees(), g) {
			return checker.Result{}, fmt.Errorf("unknown guarantee %q: choose from %v", g, Guarantees())
		}
	}
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		o, err := newOrder(ctx, ops, opts.Initial)
		if err != nil {
			return checker.Result{}, err
		}
		o.findPatterns(ctx)
		o.findRereads(ctx)
		return judge.Earned(o.result(asked), o.observed(), "no successful read could have seen a write"), nil
	})
}

// finding is an anomaly, with the guarantees that it breaks.
type finding struct {
	checker.Anomaly
	breaks []Guarantee
}

func (o *order) lacks(name string) bool {
	return !slices.ContainsFunc(o.findings, func(f finding) bool { return f.Type == name })
}

// observed reports whether some read returned a write, or ended after a write to its key had begun.
func (o *order) observed() bool {
	firstWrite := slices.Repeat([]int{math.MaxInt}, len(o.keys))
	for i, e := range o.events {
		if e.write && o.ops[i].Type() != history.Fail {
			firstWrite[e.key] = min(firstWrite[e.key], o.ops[i].Index)
		}
	}
	for i, e := range o.events {
		if e.happened && !e.write && (e.source != none || firstWrite[e.key] < o.ops[i].EndIndex) {
			return true
		}
	}
	return false
}

func (o *order) result(asked []Guarantee) checker.Result {
	var examples judge.Examples
	for _, f := range o.findings {
		if slices.ContainsFunc(asked, func(g Guarantee) bool { return slices.Contains(f.breaks, g) }) {
			examples = append(examples, f.Anomaly)
		}
	}
	result := examples.Result(map[string]float64{"stale_reads": float64(len(o.stale))})
	for _, g := range Guarantees() {
		if slices.ContainsFunc(o.findings, func(f finding) bool { return slices.Contains(f.breaks, g) }) {
			result.RuledOut = append(result.RuledOut, string(g))
		}
	}
	return result
}
