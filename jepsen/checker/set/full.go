package set

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// FullOptions say how strict CheckFull is.
type FullOptions struct {
	// Linearizable makes a stale element an anomaly.
	Linearizable bool
}

// CheckFull follows each element through every read. An element is known once it has been
// acknowledged or seen. It is stable if the last read to begin has it, and lost if that read began
// after it was known and lacks it. A stable element is stale if some read began after it was known
// and lacks it. With no anomaly and no stable element, the verdict is Unknown.
//
// The amounts count elements: "acknowledged", "stable", "lost", "stale", "never_read", "unexpected"
// and "duplicated". "max_stale_ms" is the longest that a known element was still missed for.
func CheckFull(ctx context.Context, h history.History, opts FullOptions) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		s, err := parse(ctx, ops)
		if err != nil {
			return checker.Result{}, err
		}
		s.follow(ctx)
		for _, e := range s.elements {
			s.classify(e, opts)
		}
		result := s.result("stable", "stale", "never_read", "duplicated", "max_stale_ms")
		if result.Verdict == checker.Valid && s.amounts["stable"] == 0 {
			result.Verdict, result.Reason = checker.Unknown, "no element was added and then read"
		}
		return result, nil
	})
}

// follow goes through the reads from the last, in time linear in their total size: an element
// leaves the list of those never missed at the first read that lacks it.
func (s *state) follow(ctx context.Context) {
	neverMissed := slices.Clone(s.elements)
	duplicated := make(map[*element]bool)
	for _, read := range slices.Backward(s.reads) {
		if ctx.Err() != nil {
			return
		}
		for item := range read.Value().Items() {
			e := s.expected(read, item)
			if e == nil {
				continue
			}
			if e.latestRead != read {
				e.latestRead, e.copies = read, 0
			}
			if e.copies++; e.copies > e.adds && !duplicated[e] {
				duplicated[e] = true
				s.amounts["duplicated"]++
				s.examples.Add("duplicated", "", fmt.Sprintf("The read at %s has %s more often than it was added.",
					judge.At(*read), judge.Brief(item)), *e.possible, *read)
			}
			if e.lastSeen == nil {
				e.lastSeen = read
			}
			e.known = firstToEnd(e.known, read)
		}
		neverMissed = slices.DeleteFunc(neverMissed, func(e *element) bool {
			if e.latestRead != read {
				e.lastMissed = read
			}
			return e.lastMissed != nil
		})
	}
}

func (s *state) classify(e *element, opts FullOptions) {
	known := firstToEnd(e.known, e.acknowledged)
	stable := e.lastSeen != nil && (e.lastMissed == nil || e.lastMissed.Index < e.lastSeen.Index)
	missed := known != nil && e.lastMissed != nil && known.Precedes(*e.lastMissed)
	report := func(name, ending string) {
		if s.examples.Lacks(name) {
			explanation := fmt.Sprintf("The %s at %s shows that %s was in the set, but the read at %s began later and lacks it%s.",
				known.F(), judge.At(*known), judge.Brief(e.value), judge.At(*e.lastMissed), ending)
			s.examples.Add(name, "", explanation, *e.possible, *known, *e.lastMissed)
		}
	}
	switch {
	case stable:
		s.amounts["stable"]++
		if !missed {
			return
		}
		s.amounts["stale"]++
		delay := float64(e.lastMissed.Invoke.Time-known.Complete.Time) / float64(time.Millisecond)
		s.amounts["max_stale_ms"] = max(s.amounts["max_stale_ms"], delay)
		if opts.Linearizable {
			report("stale", "")
		}
	case missed:
		s.amounts["lost"]++
		report("lost", ", and no read began after that one")
	case e.possible != nil:
		s.amounts["never_read"]++
	}
}
