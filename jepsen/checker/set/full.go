package set

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// FullOptions say how strict CheckFull is.
type FullOptions struct {
	// Linearizable makes a stale element an anomaly.
	Linearizable bool
	// Eventual checks a set as Maelstrom's g-set and broadcast use it. A read may repeat an element,
	// and the final reads must agree with each other as they must in Check.
	Eventual bool
}

// CheckFull follows each element through every read. An element is known once it has been
// acknowledged or seen. The final reads are those marked Final or, if none is, the last one to begin.
//
// An element is lost if a final read began after it was known and lacks it. Otherwise it is stable
// if the last read to begin has it. A stable element is stale if some read began after it was known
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
		s.follow(ctx, !opts.Eventual)
		for _, e := range s.elements {
			if s.checkLost(e) {
				continue
			}
			if s.classify(e, opts); opts.Eventual {
				s.checkAgreement(e)
			}
		}
		result := s.result("stable", "stale", "never_read", "duplicated", "max_stale_ms")
		result = judge.Earned(result, len(s.finals) > 0, s.neverRead().Reason)
		return judge.Earned(result, s.amounts["stable"] > 0, "no element was added and then read"), nil
	})
}

// classify counts an element that is not lost.
func (s *state) classify(e *element, opts FullOptions) {
	switch {
	case e.lastSeen != nil && (e.lastMissed == nil || e.lastMissed.Index < e.lastSeen.Index):
		s.amounts["stable"]++
	case e.possible != nil:
		s.amounts["never_read"]++
	}
	if e.lastMissed == nil || e.known() == nil || !e.known().Precedes(*e.lastMissed) {
		return
	}
	s.amounts["stale"]++
	delay := float64(e.lastMissed.Invoke.Time-e.known().Complete.Time) / float64(time.Millisecond)
	s.amounts["max_stale_ms"] = max(s.amounts["max_stale_ms"], delay)
	if opts.Linearizable {
		s.reportMiss("stale", e, e.lastMissed, "read")
	}
}
