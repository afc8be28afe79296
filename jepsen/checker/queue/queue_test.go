package queue

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var (
	atMostOnce  = trial.With(Check, Options{})
	atLeastOnce = trial.With(CheckTotal, Options{})
)

// faultyHistory comes from a queue of three possible values, which now and then drops an element or
// delivers it again. Most histories end with a drain.
func faultyHistory(rng *rand.Rand) history.History {
	var held []history.Value
	h := trial.Random(rng, 3, 2+rng.IntN(7), func(int) trial.Call {
		if rng.IntN(2) == 0 {
			return trial.Call{F: "dequeue", Finish: func(history.Type) (head history.Value) {
				if len(held) > 0 {
					head, held = held[0], held[min(rng.IntN(4), 1):]
				}
				return head
			}}
		}
		element := history.Int(rng.Int64N(3))
		return trial.Call{F: "enqueue", Value: element, Finish: func(outcome history.Type) history.Value {
			if trial.Applies(rng, outcome) && rng.IntN(10) > 0 {
				held = append(held, element)
			}
			return element
		}}
	})
	if luck := rng.IntN(10); luck > 0 {
		drain := history.Op{Process: history.Int(9), F: "drain"}
		h = append(h, drain)
		if drain.Type, drain.Value = history.OK, history.List(held...); luck > 1 {
			h = append(h, drain)
		}
	}
	return h
}

// delivery is one element that came out.
type delivery struct {
	by    history.Operation
	value history.Value
}

func (d delivery) couldComeFrom(enqueue history.Operation) bool {
	return enqueue.Type() != history.Fail && enqueue.Invoke.Value.Equal(d.value) && !d.by.Precedes(enqueue)
}

func split(ops []history.Operation) (enqueues []history.Operation, deliveries []delivery) {
	for _, o := range ops {
		switch {
		case o.F() == "enqueue":
			enqueues = append(enqueues, o)
		case o.Type() == history.OK && o.F() == "dequeue" && !o.Value().IsNil():
			deliveries = append(deliveries, delivery{o, o.Value()})
		case o.Type() == history.OK:
			for item := range o.Value().Items() {
				deliveries = append(deliveries, delivery{o, item})
			}
		}
	}
	return enqueues, deliveries
}

// matches tries every way of giving each of needy a partner of its own.
func matches[A, B any](needy []A, partners []B, fits func(A, B) bool) bool {
	for i := 0; len(needy) > 0 && i < len(partners); i++ {
		if fits(needy[0], partners[i]) && matches(needy[1:], slices.Concat(partners[:i], partners[i+1:]), fits) {
			return true
		}
	}
	return len(needy) == 0
}

func TestAtMostOnceAgreesWithBruteForce(t *testing.T) {
	atMostOnce.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		enqueues, deliveries := split(ops)
		if len(deliveries) == 0 {
			return checker.Unknown
		}
		return trial.Verdict(matches(deliveries, enqueues, delivery.couldComeFrom))
	})
}

func TestAtLeastOnceAgreesWithBruteForce(t *testing.T) {
	atLeastOnce.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		enqueues, deliveries := split(ops)
		if slices.ContainsFunc(deliveries, func(d delivery) bool {
			return !slices.ContainsFunc(enqueues, d.couldComeFrom)
		}) {
			return checker.Invalid
		}
		last := ops[len(ops)-1]
		drainInDoubt := last.F() == "drain" && last.Type() == history.Info
		var acknowledged, due []history.Operation
		for _, e := range enqueues {
			if e.Type() != history.OK {
				continue
			}
			acknowledged = append(acknowledged, e)
			follows := func(o history.Operation) bool {
				return o.F() != "enqueue" && o.Type() == history.OK && e.Precedes(o)
			}
			if !drainInDoubt && slices.ContainsFunc(ops, follows) {
				due = append(due, e)
			}
		}
		delivers := func(e history.Operation, d delivery) bool { return e.Invoke.Value.Equal(d.value) }
		switch {
		case !matches(due, deliveries, delivers):
			return checker.Invalid
		case !matches(acknowledged, deliveries, delivers) || len(deliveries) == 0:
			return checker.Unknown
		}
		return checker.Valid
	})
}

func TestExamples(t *testing.T) {
	const filled = "0 does enqueue :a; 0 does enqueue :b; "
	for _, check := range []trial.Checker{atMostOnce, atLeastOnce} {
		check.Finds(t, filled+"1 does dequeue :b; 1 does drain [:a]; 1 does dequeue nil", "")
		check.Finds(t, filled+"1 does drain [:a :b :c]", "unexpected")
		check.Finds(t, "0 invoke enqueue 1; 0 fail enqueue 1; 1 does dequeue 1", "unexpected")
		check.ObservesNothing(t, "0 does dequeue nil")
		check.Abstains(t, trial.Script(t, filled+"1 does drain [:c]"))
		check.Refuses(t, "0 does drain 1", 2, "not a list")
		check.Refuses(t, "0 does read 1", 1, "not an enqueue")
	}
	const twice, short = filled + "1 does dequeue :a; 1 does drain [:a :b]", filled + "1 does drain [:a]"
	atMostOnce.Finds(t, twice, "duplicated")
	atMostOnce.Finds(t, short, "")
	atLeastOnce.Finds(t, short, "lost")
	const refused = "0 does enqueue :a; 1 invoke dequeue nil; 1 fail dequeue "
	atLeastOnce.Finds(t, refused+"nil :error :empty", "lost")
	atLeastOnce.Finds(t, refused+":exhausted", "lost")
	atLeastOnce.ObservesNothing(t, "1 invoke dequeue nil; 1 fail dequeue :empty")
	if result := atLeastOnce.Run(t, trial.Script(t, refused+"nil :error :closed")); result.Verdict != checker.Unknown {
		t.Errorf("got %+v, though no client is known to have reached the queue", result)
	}
	if result := atLeastOnce.Finds(t, twice, ""); result.Amounts["duplicated"] != 1 {
		t.Errorf("got %v, want 1 duplicated", result.Amounts)
	}
}
