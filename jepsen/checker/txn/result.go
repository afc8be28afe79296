package txn

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
)

// Analysis is what one history shows about every level.
type Analysis struct {
	outcome checker.Result // Unknown with a reason, or else only amounts
	conclusions
	// observed says that some read could have seen some write.
	observed bool
}

// conclusions are what the steps of a check have established.
type conclusions struct {
	findings []finding
	// ruledOut are the levels that some finding breaks. proven never overlaps it.
	ruledOut, proven levelSet
	// classesOpen says that the search for some class of cycle ran out of budget without an example.
	classesOpen bool
	// ordersOpen says that the reads do not show the order of some versions.
	ordersOpen bool
}

// finding is an anomaly, with the levels that it breaks.
type finding struct {
	checker.Anomaly
	forbiddenBy levelSet
	// searched says that it came from the search for an order of versions.
	searched bool
}

func (c *conclusions) add(f finding) {
	c.findings = append(c.findings, f)
	c.ruledOut |= f.forbiddenBy
}

// lacks reports whether no finding of this name breaks all of these levels yet.
func (c *conclusions) lacks(name string, forbiddenBy levelSet) bool {
	return !slices.ContainsFunc(c.findings, func(f finding) bool {
		return f.Type == name && forbiddenBy&^f.forbiddenBy == 0
	})
}

// question is what a verdict is about: levels that must hold, and phenomena that must be absent.
type question struct {
	levels    levelSet
	phenomena []phenomenon
}

func newQuestion(levels []Level, anomalies []string) (question, error) {
	var q question
	if len(levels)+len(anomalies) == 0 {
		q.levels = strict.only()
	}
	for _, name := range levels {
		l, err := levelNamed(string(name))
		if err != nil {
			return q, err
		}
		q.levels |= l.only()
	}
	for _, name := range anomalies {
		p, err := phenomenonNamed(name)
		if err != nil {
			return q, err
		}
		q.phenomena = append(q.phenomena, p)
	}
	return q, nil
}

// Result gives the verdict on the given levels together, by default StrictSerializable, with the
// anomalies that they forbid. RuledOut lists every level that is known to be broken, asked for or not.
func (a *Analysis) Result(levels ...Level) checker.Result {
	q, err := newQuestion(levels, nil)
	if err != nil {
		return judge.Unknown(err.Error())
	}
	return a.answer(q)
}

func (a *Analysis) answer(q question) checker.Result {
	if a.outcome.Verdict == checker.Unknown {
		return a.outcome
	}
	result := a.examples(q).Result(nil)
	switch open := a.unsettled(q); {
	case result.Verdict == checker.Invalid:
	case !a.observed:
		result = judge.NothingObserved("no successful read could have seen a write")
	case len(open) > 0:
		result = judge.Unknown(fmt.Sprintf(
			"the search gave up on %s: it found no anomaly, but too many orders of writes are open to rule one out",
			strings.Join(open, " and ")))
	}
	result.Amounts, result.RuledOut = maps.Clone(a.outcome.Amounts), a.ruledOut.names()
	return result
}

// examples returns one anomaly of each type that the question forbids. A refutation by search says
// less than a cycle or a faulty read, so only one is shown, and only if there is nothing else.
func (a *Analysis) examples(q question) judge.Examples {
	var examples judge.Examples
	var weakest *finding
	for i, f := range a.findings {
		forbidden := f.forbiddenBy&q.levels != 0 ||
			slices.ContainsFunc(q.phenomena, func(p phenomenon) bool { return p.shownBy(f, a.ruledOut) })
		switch {
		case !forbidden:
		case !f.searched && examples.Lacks(f.Type):
			examples = append(examples, f.Anomaly)
		case f.searched && (weakest == nil || f.forbiddenBy&weakest.forbiddenBy == weakest.forbiddenBy):
			weakest = &a.findings[i]
		}
	}
	if len(examples) == 0 && weakest != nil {
		return judge.Examples{weakest.Anomaly}
	}
	return examples
}

// unsettled names the parts of a question that have not been shown to hold.
func (a *Analysis) unsettled(q question) []string {
	open := (q.levels &^ a.proven).names()
	for _, p := range q.phenomena {
		if !p.absent(&a.conclusions) {
			open = append(open, p.name)
		}
	}
	return open
}
