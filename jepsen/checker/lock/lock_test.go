package lock

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

const ttlMillis = 4

func request(token int64) history.Value {
	return history.Map(history.Keyword("lock"), history.Int(0), history.Keyword("ttl_ms"), history.Int(ttlMillis),
		history.Keyword("token"), history.Int(token))
}

// faultyHistory comes from a server that accepts everything, and now and then loses count of its
// tokens. An entry takes a millisecond.
func faultyHistory(rng *rand.Rand) history.History {
	var issued int64
	var held [3]int64
	h := trial.Random(rng, len(held), 2+rng.IntN(6), func(process int) trial.Call {
		if token := held[process]; token != 0 {
			f := "renew"
			if rng.IntN(3) > 0 {
				f, held[process] = "release", 0
			}
			return trial.Call{F: f, Value: request(token),
				Finish: func(history.Type) history.Value { return request(token) }}
		}
		return trial.Call{F: "acquire", Value: request(0), Finish: func(outcome history.Type) history.Value {
			if issued++; rng.IntN(8) == 0 {
				issued = 1 + rng.Int64N(issued)
			}
			if outcome == history.OK {
				held[process] = issued
			}
			return request(issued)
		}}
	})
	for i := range h {
		h[i].Time = int64(i+1) * int64(time.Millisecond)
	}
	return h
}

// conflict reports whether the grant of a token at least as high as another's contradicts that one.
func conflict(ops []history.Operation, lower, higher history.Operation) bool {
	token := field(lower, "token")
	uses := slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool {
		return o.Type() == history.Fail || !field(o, "token").Equal(token)
	})
	released := slices.ContainsFunc(uses, func(o history.Operation) bool {
		return o.F() == "release" && !higher.Precedes(o)
	})
	return token.Equal(field(higher, "token")) || slices.ContainsFunc(uses, func(o history.Operation) bool {
		unexpired := o.F() != "release" && higher.EndIndex < o.Index+ttlMillis
		return o.Type() == history.OK && (higher.Precedes(o) || unexpired && !released)
	})
}

// The twin compares every pair of grants.
func TestAgreesWithBruteForce(t *testing.T) {
	check.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		grants := slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool {
			return o.F() != "acquire" || o.Type() != history.OK
		})
		for i, lower := range grants {
			for j, higher := range grants {
				low, _ := field(lower, "token").Int()
				high, _ := field(higher, "token").Int()
				if i != j && low <= high && conflict(ops, lower, higher) {
					return checker.Invalid
				}
			}
		}
		return checker.Valid
	})
}

func TestExamples(t *testing.T) {
	const first, second = "0 does acquire {:lock :a :token 1 :ttl_ms 9};", "1 does acquire {:lock :a :token " +
		"2 :ttl_ms 9};"
	check.Finds(t, first+second, "")
	check.Finds(t, first+"1 does acquire {:lock :b :token 1}", "")
	check.Finds(t, first+first, "token-reused")
	check.Finds(t, second+first, "token-fell")
	check.Finds(t, first+second+"0 does renew {:lock :a :token 1}", "stale-token")
	check.Abstains(t, trial.Script(t, first+second))
	check.Refuses(t, "0 does acquire {:lock :a}", 1, "no integer token")
	check.Refuses(t, "0 does read 1", 1, "not an acquire")

	for step, want := range map[time.Duration]string{2 * time.Millisecond: "two-holders", 3 * time.Millisecond: ""} {
		h := trial.Script(t, first+second)
		for i := range h {
			h[i].Time = int64(i) * int64(step)
		}
		if got := trial.Types(t, check.Run(t, h)); got != want {
			t.Errorf("with %v between entries: got %q, want %q", step, got, want)
		}
	}
}
