package set

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check judges only the final reads: those marked Final or, if none is, the last one to begin and
// those that overlap it. Each must hold every element that was acknowledged before it began, and
// none that no add can have put there. Reads that are marked must also agree with each other on
// every add that had ended before they began.
//
// The verdict is Unknown if the final reads hold nothing and were not required to.
//
// The amounts count elements: "acknowledged", "lost", "unexpected", and "recovered" (present,
// though not acknowledged).
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		s, err := parse(ctx, ops)
		if err != nil {
			return checker.Result{}, err
		}
		if len(s.finals) == 0 {
			return s.neverRead(), nil
		}
		reads := len(s.reads)
		if last := s.finals[0]; !s.marked {
			// Which of several concurrent reads began last is an accident, and must not decide the verdict.
			s.finals = slices.DeleteFunc(s.reads, func(o *history.Operation) bool { return o.Precedes(*last) })
		}
		s.reads = s.finals
		s.follow(ctx, false)
		observed := false
		for _, e := range s.elements {
			observed = observed || e.lastSeen != nil
			if e.lastSeen != nil && e.acknowledged == nil {
				s.amounts["recovered"]++
			}
			if !s.checkLost(e) {
				s.checkAgreement(e)
			}
		}
		result := s.result("recovered")
		if result.Verdict == checker.Valid && !s.marked && reads > len(s.finals) {
			result.Notes = []string{"no read is marked :final? true, so the reads that ended before the last one " +
				"began were not judged; set-full judges them all"}
		}
		return judge.Earned(result, observed,
			"the final read began before any add was acknowledged, and holds nothing"), nil
	})
}

func (s *state) neverRead() checker.Result {
	if s.marked {
		return judge.NothingObserved("no read that is marked :final? true succeeded")
	}
	return judge.NothingObserved("the set was never read")
}

// checkLost reports an element if a final read lacks it, and began after it was known to be there.
// It is enough to look at the last final read that lacks it.
func (s *state) checkLost(e *element) (lost bool) {
	if e.finalMiss == nil || e.known() == nil || !e.known().Precedes(*e.finalMiss) {
		return false
	}
	s.amounts["lost"]++
	s.reportMiss("lost", e, e.finalMiss, "final read")
	return true
}

func (s *state) reportMiss(name string, e *element, miss *history.Operation, noun string) {
	if known := e.known(); s.examples.Lacks(name) {
		explanation := fmt.Sprintf("The %s at %s shows that %s was in the set, but the %s at %s began later "+
			"and lacks it.",
			known.F(), judge.At(*known), judge.Brief(e.value), noun, judge.At(*miss))
		s.examples.Add(name, "", explanation, *e.possible, *known, *miss)
	}
}

// checkAgreement reports an element that one final read holds and another lacks. To mark reads as
// final is to say that the system has settled, so an add that timed out before them must by then
// have taken effect everywhere or nowhere. An add that was still in progress excuses the difference.
func (s *state) checkAgreement(e *element) {
	if !s.marked || e.finalSighting == nil || e.finalMiss == nil || e.lastAddEntry > e.finalMiss.Index ||
		!s.examples.Lacks("diverged") {
		return
	}
	explanation := fmt.Sprintf("The final read at %s has %s and the final read at %s lacks it, so the "+
		"replicas have not converged.",
		judge.At(*e.finalSighting), judge.Brief(e.value), judge.At(*e.finalMiss))
	s.examples.Add("diverged", "", explanation, *e.possible, *e.finalSighting, *e.finalMiss)
}
