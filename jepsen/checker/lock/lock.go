// Package lock checks locks that expire and carry fencing tokens.
//
// An operation is "acquire", "renew" or "release". Its value is a map with "lock" (a name) and
// "ttl_ms", and with "token" in all but the invocation of an acquire.
package lock

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// lease is a successful acquire, and the renewals and releases with its token that did not fail.
type lease struct {
	token int64
	grant history.Operation
	uses  []history.Operation
}

// Check verifies for each lock that tokens are distinct and rise in real time, that no token is
// accepted once a higher one has been granted and, if the history has times, that the lock is not
// granted before its holder has released it or run out of time. The amount "grants" counts acquires.
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		names, locks, err := parse(ops)
		if err != nil {
			return checker.Result{}, err
		}
		var examples judge.Examples
		grants, timed := 0, h.HasTimes()
		for _, name := range names {
			leases := locks[name]
			grants += len(leases)
			slices.SortStableFunc(leases, func(a, b *lease) int { return cmp.Compare(b.token, a.token) })
			var successor *lease // of those with a higher token, the first to be granted
			for i, l := range leases {
				if i > 0 && leases[i-1].token == l.token {
					examples.Add("token-reused", name,
						fmt.Sprintf("The acquires at %s and %s were both given token %d.",
							judge.At(leases[i-1].grant), judge.At(l.grant), l.token), leases[i-1].grant, l.grant)
				} else if successor != nil {
					l.compare(successor, name, timed, &examples)
				}
				if successor == nil || l.grant.EndIndex < successor.grant.EndIndex {
					successor = l
				}
			}
		}
		if grants == 0 {
			return judge.NothingObserved("no lock was acquired"), nil
		}
		return examples.Result(map[string]float64{"grants": float64(grants)}), nil
	})
}

func field(o history.Operation, name string) history.Value {
	value, _ := o.Value().Get(history.Keyword(name))
	return value
}

// parse returns the leases of each lock, and the names of the locks in order of first grant.
func parse(ops []history.Operation) (names []string, locks map[string][]*lease, err error) {
	type grantID struct {
		lock  string
		token int64
	}
	locks = map[string][]*lease{}
	uses := map[grantID][]history.Operation{}
	for _, o := range ops {
		acquires := o.F() == "acquire"
		if !acquires && o.F() != "renew" && o.F() != "release" {
			return nil, nil, history.Errorf(o.Invoke, "%q is not an acquire, a renew or a release", o.F())
		}
		if o.Type() == history.Fail || acquires && o.Type() != history.OK {
			continue
		}
		name := field(o, "lock").Name()
		token, ok := field(o, "token").Int()
		switch {
		case !ok:
			return nil, nil, history.Errorf(o.Invoke, "the %s has no integer token in %s", o.F(),
				judge.Brief(o.Value()))
		case !acquires:
			uses[grantID{name, token}] = append(uses[grantID{name, token}], o)
		default:
			if locks[name] == nil {
				names = append(names, name)
			}
			locks[name] = append(locks[name], &lease{token: token, grant: o})
		}
	}
	for name, leases := range locks {
		for _, l := range leases {
			l.uses = uses[grantID{name, l.token}]
		}
	}
	return names, locks, nil
}

// compare checks a lease against the first that was granted with a higher token.
func (l *lease) compare(successor *lease, name string, timed bool, examples *judge.Examples) {
	granted := fmt.Sprintf("The acquire at %s was given token %d", judge.At(successor.grant), successor.token)
	if successor.grant.Precedes(l.grant) {
		explanation := fmt.Sprintf("%s, but the later one at %s only %d.", granted, judge.At(l.grant), l.token)
		examples.Add("token-fell", name, explanation, successor.grant, l.grant)
		return
	}
	// The lease cannot expire before the start of its last accepted request plus the shortest time
	// to live that its holder ever asked for: a renewal that timed out may have taken effect last.
	latest, ttl, released := l.grant, math.Inf(1), false
	for _, o := range append([]history.Operation{l.grant}, l.uses...) {
		if o.Type() == history.OK && successor.grant.Precedes(o) {
			examples.Add("stale-token", name, fmt.Sprintf("%s, but the later %s at %s was accepted with token %d.",
				granted, o.F(), judge.At(o), l.token), l.grant, successor.grant, o)
			return
		}
		if o.F() == "release" {
			released = released || o.Index < successor.grant.EndIndex
			continue
		}
		asked, _ := field(o, "ttl_ms").Float()
		if ttl = min(ttl, asked); o.Type() == history.OK {
			latest = o
		}
	}
	elapsed := time.Duration(successor.grant.Complete.Time - latest.Invoke.Time)
	if timed && !released && elapsed.Seconds()*1000 < ttl {
		explanation := fmt.Sprintf("%s only %v after the %s at %s, which was for %v ms and had not been released.",
			granted, elapsed, latest.F(), judge.At(latest), ttl)
		examples.Add("two-holders", name, explanation, latest, successor.grant)
	}
}
