package causal

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// faultyHistory has each read return the latest value, or any that has been sent to its key.
func faultyHistory(rng *rand.Rand) history.History {
	written := [][]history.Value{{{}}, {{}}, {{}}}[:1+rng.IntN(3)]
	next, careless := int64(0), 1+rng.IntN(3)
	return trial.Random(rng, 2+rng.IntN(3), 4+rng.IntN(12), func(int) trial.Call {
		k := rng.IntN(len(written))
		key := history.Int(int64(k))
		if len(written[k]) <= 3 && rng.IntN(5) < 2 {
			next++
			written[k] = append(written[k], history.Int(next))
			pair := history.List(key, history.Int(next))
			return trial.Call{F: "write", Value: pair, Finish: func(history.Type) history.Value { return pair }}
		}
		asked := history.List(key, history.Value{})
		return trial.Call{F: "read", Value: asked, Finish: func(history.Type) history.Value {
			if rng.IntN(careless) == 0 {
				return history.List(key, written[k][rng.IntN(len(written[k]))])
			}
			return history.List(key, written[k][len(written[k])-1])
		}}
	})
}

// twin applies each definition to every combination of operations, over the whole causal relation.
type twin struct {
	ops []history.Operation
	// source maps each read to its write, or to none.
	source map[int]int
	writes []int
	causes [][]bool
}

func (tw *twin) sameKey(a, b int) bool { return tw.ops[a].Value().At(0).Equal(tw.ops[b].Value().At(0)) }

func (tw *twin) inSession(a, b int) bool {
	return a < b && tw.ops[a].Session == tw.ops[b].Session && tw.ops[a].Type() == history.OK
}

// build reports whether every read has a write, and none causes itself.
func (tw *twin) build() bool {
	for i, o := range tw.ops {
		if o.F() == "write" && o.Type() != history.Fail {
			tw.writes = append(tw.writes, i)
		}
		if o.F() == "read" && o.Type() == history.OK {
			tw.source[i] = slices.IndexFunc(tw.ops, func(w history.Operation) bool {
				return w.F() == "write" && w.Type() != history.Fail && w.Value().Equal(o.Value())
			})
			if tw.source[i] == none && !o.Value().At(1).IsNil() {
				return false
			}
		}
	}
	for a := range tw.ops {
		tw.causes = append(tw.causes, make([]bool, len(tw.ops)))
		for b := range tw.ops {
			w, isRead := tw.source[b]
			tw.causes[a][b] = tw.inSession(a, b) || isRead && w == a
		}
	}
	for via := range tw.ops {
		for a := range tw.ops {
			for b := range tw.ops {
				tw.causes[a][b] = tw.causes[a][b] || tw.causes[a][via] && tw.causes[via][b]
			}
		}
	}
	return !slices.ContainsFunc(tw.writes, func(w int) bool { return tw.causes[w][w] })
}

// readBefore reports whether the session of operation b had read w before b.
func (tw *twin) readBefore(w, b int) bool {
	for r, source := range tw.source {
		if source == w && tw.inSession(r, b) {
			return true
		}
	}
	return false
}

func (tw *twin) mustSee(g Guarantee, w, r int) bool {
	via := func(precedes func(w, b int) bool) bool {
		return slices.ContainsFunc(tw.writes, func(seen int) bool {
			return precedes(w, seen) && (tw.source[r] == seen || tw.readBefore(seen, r))
		})
	}
	switch g {
	case ReadYourWrites:
		return tw.inSession(w, r)
	case MonotonicReads:
		return tw.readBefore(w, r)
	case MonotonicWrites:
		return via(tw.inSession)
	case WritesFollowReads:
		return via(tw.readBefore)
	default:
		return tw.causes[w][r]
	}
}

func (tw *twin) holds(g Guarantee) bool {
	for r, source := range tw.source {
		for _, w := range tw.writes {
			if tw.sameKey(w, r) && tw.mustSee(g, w, r) && (source == none || tw.causes[source][w]) {
				return false
			}
		}
		for between, other := range tw.source {
			returns := other != none && other != source && source != none &&
				tw.sameKey(between, r) && tw.inSession(between, r) && tw.readBefore(source, between)
			if g == MonotonicReads && returns {
				return false
			}
		}
	}
	return g != Convergence || tw.arbitrates(0, map[uint]bool{})
}

// arbitrates searches for an order of the writes, after those placed, that extends the causal one
// and in which each read returns the last write to its key in its past.
func (tw *twin) arbitrates(placed uint, failed map[uint]bool) bool {
	rest := slices.DeleteFunc(slices.Clone(tw.writes), func(w int) bool { return placed&(1<<w) != 0 })
	if len(rest) == 0 || failed[placed] {
		return len(rest) == 0
	}
	failed[placed] = true
	return slices.ContainsFunc(rest, func(w int) bool {
		for r, source := range tw.source {
			if source != none && placed&(1<<source) != 0 && tw.sameKey(w, r) && tw.causes[w][r] {
				return false
			}
		}
		return !slices.ContainsFunc(rest, func(other int) bool { return tw.causes[other][w] }) &&
			tw.arbitrates(placed|1<<w, failed)
	})
}

func TestAgreesWithBruteForce(t *testing.T) {
	for _, g := range Guarantees() {
		t.Run(string(g), func(t *testing.T) {
			check := trial.With(Check, Options{Guarantees: []Guarantee{g}})
			check.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
				tw := twin{ops: ops, source: map[int]int{}}
				if !tw.build() || !tw.holds(g) {
					return checker.Invalid
				}
				reads, writes := trial.Split(ops)
				for _, read := range reads {
					for _, w := range writes {
						sameKey := w.Invoke.Value.At(0).Equal(read.Value().At(0))
						visible := !read.Precedes(w) || w.Invoke.Value.Equal(read.Value())
						if sameKey && w.Type() != history.Fail && visible {
							return checker.Valid
						}
					}
				}
				return checker.Unknown
			})
		})
	}
}

func TestNoVerdictWhenInterrupted(t *testing.T) {
	for seed := range uint64(40) {
		trial.With(Check, Options{}).Abstains(t, faultyHistory(rand.New(rand.NewPCG(seed, 0))))
	}
}
