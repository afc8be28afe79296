package client

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	firstPause = 20 * time.Millisecond
	maxPause   = time.Second
	// maxRounds bounds the passes over the endpoints, however far off the deadline is.
	maxRounds = 64
	// maxDeadRounds bounds them sooner while no node answers at all, so that a wrong address is
	// reported in about a second.
	maxDeadRounds = 6
)

// do makes a call, with as many attempts as are safe and fit before its deadline.
func (c *Client) do(ctx context.Context, req *request) (reply, error) {
	if err := req.check(); err != nil {
		return reply{}, err
	}
	if err := ctx.Err(); err != nil {
		return reply{}, kv.ErrTimeout.Refuse("the request was not sent: %v", err)
	}
	now := time.Now()
	deadline, ok := ctx.Deadline()
	if !ok && !req.endless {
		deadline = now.Add(cmp.Or(req.timeout, apijson.DefaultTimeout))
	}
	var tried attempts
	for index := int(c.current.Load()); ; now = time.Now() {
		r, failure := c.attempt(ctx, c.endpoints[index], req, c.share(req, now, deadline))
		if failure == nil {
			return r, nil
		}
		tried.add(req, r, failure)
		if !transient(failure) || c.noRetries {
			return r, tried.err()
		}
		index = c.moveOn(index)
		safe := req.repeatable || failure.Outcome == kv.NotApplied
		// A stream may have been consumed in part, so its caller decides.
		if !safe || req.endless || !tried.wait(ctx, len(c.endpoints), deadline) {
			return r, tried.err()
		}
	}
}

// share returns one attempt's deadline. A request that can be repeated leaves half of its time to
// the other endpoints, since a node that is paused or cut off fails only by silence.
func (c *Client) share(req *request, now, deadline time.Time) time.Time {
	const leastShare = 250 * time.Millisecond
	left := deadline.Sub(now)
	if len(c.endpoints) == 1 || req.endless || !req.readOnly && !req.repeatable || left < 2*leastShare {
		return deadline
	}
	return now.Add(left / 2)
}

// moveOn returns the endpoint after one that failed, and makes it the first choice of later calls.
func (c *Client) moveOn(failed int) int {
	next := (failed + 1) % len(c.endpoints)
	c.current.CompareAndSwap(int64(failed), int64(next))
	return next
}

// transient reports whether another node, or a later time, might do better.
func transient(err *kv.Error) bool {
	return err.Code == kv.ErrUnavailable || err.Code == kv.ErrOverloaded || err.Code == kv.ErrTimeout
}

// attempts is what a call's failed attempts add up to.
type attempts struct {
	count int
	// best is the failure to report: the latest that a node sent, or else the latest of all.
	best *kv.Error
	// answered is set once any node has replied, and maybeApplied once any outcome is unknown.
	answered     bool
	maybeApplied bool
	retryAfter   time.Duration
}

func (a *attempts) add(req *request, r reply, failure *kv.Error) {
	if req.readOnly {
		failure.Outcome = kv.NotApplied
	}
	a.count++
	a.maybeApplied = a.maybeApplied || failure.Outcome != kv.NotApplied
	if r.status != 0 || !a.answered || !transient(failure) {
		a.best = failure
	}
	a.answered = a.answered || r.status != 0
	// Only overload is waited out. Retry-After cannot say less than a second, and an election is shorter.
	if failure.Code == kv.ErrOverloaded {
		a.retryAfter = r.retryAfter
	}
}

// err returns the call's error. Its outcome is unknown if that of any attempt was, because a later
// refusal does not undo a write that may have been applied.
func (a *attempts) err() *kv.Error {
	if a.maybeApplied && a.best.Outcome == kv.NotApplied {
		a.best.Outcome = kv.Unknown
		a.best.Detail += " (another attempt may have been applied)"
	}
	return a.best
}

// wait pauses after each pass over the endpoints, and reports whether to try again.
func (a *attempts) wait(ctx context.Context, endpoints int, deadline time.Time) bool {
	var pause time.Duration
	if a.count%endpoints == 0 {
		rounds := a.count / endpoints
		if rounds >= maxRounds || rounds >= maxDeadRounds && !a.answered {
			return false
		}
		pause = backoff(rounds) + a.retryAfter
		a.retryAfter = 0
	}
	// An attempt with no time to finish would only turn a certain outcome into an unknown one.
	if !deadline.IsZero() && time.Until(deadline) < pause+firstPause {
		return false
	}
	return wait.Sleep(ctx, pause)
}

// backoff doubles with each round, and is spread so that clients do not come back together.
func backoff(rounds int) time.Duration {
	pause := min(firstPause<<min(rounds, 10), maxPause)
	return pause/2 + rand.N(pause/2)
}
