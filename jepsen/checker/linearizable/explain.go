package linearizable

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// violation is an anomaly whose operations are indexes into a part.
type violation struct {
	name, explanation string
	ops               []int32
}

func (p part) found(v violation, prefix int) finding {
	slices.Sort(v.ops)
	anomaly := checker.Anomaly{Type: v.name, Key: p.key, Explanation: capitalize(v.explanation)}
	for _, i := range slices.Compact(v.ops) {
		anomaly.Ops = append(anomaly.Ops, checker.EvidenceOf(p.ops[i]))
	}
	return finding{verdict: checker.Invalid, anomaly: anomaly, prefix: prefix}
}

func capitalize(s string) string {
	first, size := utf8.DecodeRuneInString(s)
	return string(unicode.ToUpper(first)) + s[size:]
}

// name words an operation, as in "process 3's read of 1".
func (p part) name(i int32) string {
	o := p.ops[i]
	owner := "the"
	if !o.Invoke.Process.IsNil() {
		owner = "process " + o.Invoke.Process.Name() + "'s"
	}
	switch f, argument := strings.ToLower(o.F()), p.argument(o); f {
	case "read", "get":
		return fmt.Sprintf("%s %s of %s", owner, f, judge.Brief(p.outcome(o)))
	case "write", "put", "append":
		return fmt.Sprintf("%s %s of %s", owner, f, judge.Brief(argument))
	case "cas":
		return fmt.Sprintf("%s compare-and-set from %s to %s", owner, judge.Brief(argument.At(0)),
			judge.Brief(argument.At(1)))
	case "acquire", "release":
		return owner + " " + f
	default:
		return fmt.Sprintf("%s transaction %s", owner, judge.Brief(p.outcome(o)))
	}
}

// unordered explains a failed search in words that suit any model.
func unordered(r search.Core, name func(int32) string) violation {
	v := violation{name: "not-linearizable"}
	for _, c := range r.Calls {
		v.ops = append(v.ops, c.ID)
	}
	stuck := name(r.Stuck.ID)
	switch {
	case r.Partial:
		v.explanation = fmt.Sprintf("the history is linearizable until %s completes, but no order of the operations "+
			"up to then allows it. The cause is spread over many of them; these are the last.", stuck)
	case len(r.Calls) == 1:
		v.explanation = fmt.Sprintf("nothing that began before %s completed can account for it.", stuck)
	case precedesStuck(r):
		v.explanation = fmt.Sprintf("%s completed before %s began. The second cannot follow the first, "+
			"and no operation that could have come between them accounts for it.", name(r.Calls[0].ID), stuck)
	default:
		v.explanation = fmt.Sprintf("no order of these operations that respects real time allows %s, "+
			"whether or not the operations around them took effect.", stuck)
	}
	return v
}

// precedesStuck reports whether the core is one call that ended before the stuck one began.
func precedesStuck(r search.Core) bool {
	return len(r.Calls) == 2 && r.Calls[0].End < r.Stuck.Start
}

// searching returns a decider that searches for an order of the calls.
func searching[S any](
	p part, m *search.Machine[S], calls []search.Call, explain func(search.Result) violation,
) decider {
	return func(ctx context.Context, patience int) finding {
		switch r := search.Decide(ctx, m, calls, patience); r.Outcome {
		case search.Possible:
			return finding{verdict: checker.Valid}
		case search.Impossible:
			return p.found(explain(r), entryAt(r.Stuck.End))
		default:
			return finding{verdict: checker.Unknown}
		}
	}
}

func (p part) unordered(r search.Result) violation { return unordered(r.Explain(), p.name) }

func equal[S comparable](a, b S) bool { return a == b }

func unknownOperation(o history.Operation, model, known string) error {
	return history.Errorf(o.Invoke, "the %s model has no operation %.40q: it has %s", model, o.F(), known)
}
