// Package trial makes histories for the checkers' tests, and inspects their results.
package trial

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Script reads a history with one entry a line: a process, a type, an f and an EDN value. The type
// "does" stands for an invocation and an OK completion, both with that value, and "final" for the
// same marked Final. Entries may also be split by semicolons.
func Script(t testing.TB, script string) history.History {
	t.Helper()
	var edn strings.Builder
	for _, line := range strings.FieldsFunc(script, func(r rune) bool { return r == '\n' || r == ';' }) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		types, value := fields[1:2], strings.Join(fields[3:], " ")
		if fields[1] == "does" || fields[1] == "final" {
			types = []string{"invoke", "ok"}
		}
		for _, kind := range types {
			fmt.Fprintf(&edn, "{:process %s :type :%s :f :%s :final? %t :value %s}\n",
				fields[0], kind, fields[2], fields[1] == "final", value)
		}
	}
	h, err := history.Read(context.Background(), strings.NewReader(edn.String()))
	if err != nil {
		t.Fatal(err)
	}
	return h
}

// Call is an operation for Random. Finish runs as it completes, and gives the completion's value.
type Call struct {
	F      string
	Value  history.Value
	Finish func(outcome history.Type) history.Value
}

// Random interleaves calls by a few processes. Most are OK, but some fail, time out or never end.
func Random(rng *rand.Rand, processes, calls int, start func(process int) Call) history.History {
	var h history.History
	running := make([]*Call, processes)
	add := func(p int, kind history.Type, f string, value history.Value) {
		process := history.Int(int64(p))
		h = append(h, history.Op{Index: len(h), Line: len(h) + 1, Process: process, Type: kind, F: f, Value: value})
	}
	for calls > 0 || slices.ContainsFunc(running, func(c *Call) bool { return c != nil }) {
		p := rng.IntN(processes)
		call := running[p]
		if call == nil {
			if calls > 0 {
				calls--
				running[p] = new(start(p))
				add(p, history.Invoke, running[p].F, running[p].Value)
			}
			continue
		}
		running[p] = nil
		switch luck := rng.IntN(12); {
		case luck == 0:
			call.Finish(history.Fail)
			add(p, history.Fail, call.F, call.Value)
		case luck == 1:
			call.Finish(history.Info)
			add(p, history.Info, call.F, history.Keyword("timed-out"))
		case luck == 2 && calls == 0:
			call.Finish(history.Info)
		default:
			add(p, history.OK, call.F, call.Finish(history.OK))
		}
	}
	return h
}

// Applies decides whether an update with the given outcome takes effect, in a store that now and
// then applies one that failed.
func Applies(rng *rand.Rand, outcome history.Type) bool {
	return outcome == history.OK || outcome == history.Info && rng.IntN(2) == 0 || rng.IntN(12) == 0
}

// Operations returns the operations of h, and whether any succeeded.
func Operations(t testing.TB, h history.History) ([]history.Operation, bool) {
	t.Helper()
	ops, err := h.Operations()
	if err != nil {
		t.Fatal(err)
	}
	return ops, slices.ContainsFunc(ops, func(o history.Operation) bool { return o.Type() == history.OK })
}

// Show returns a history in the form that Script reads.
func Show(h history.History) string {
	var text strings.Builder
	marks := map[bool]string{true: " :final? true"}
	for _, op := range h {
		fmt.Fprintf(&text, "%s %s %s %s\n", op.Process, op.Type, op.F, op.Value.String()+marks[op.Final])
	}
	return text.String()
}

// Types returns the sorted types of a result's anomalies, after checking that they are well formed.
func Types(t testing.TB, result checker.Result) string {
	t.Helper()
	if (result.Verdict == checker.Invalid) != (len(result.Anomalies) > 0) {
		t.Fatalf("verdict %s with %d anomalies", result.Verdict, len(result.Anomalies))
	}
	var types []string
	for _, a := range result.Anomalies {
		if a.Explanation == "" || len(a.Ops) == 0 || strings.Contains(fmt.Sprint(a), "%!") {
			t.Fatalf("unexplained anomaly: %+v", a)
		}
		for i, e := range a.Cycle {
			if e.To != a.Cycle[(i+1)%len(a.Cycle)].From || e.From == e.To || e.To >= len(a.Ops) || e.Explanation == "" {
				t.Fatalf("not a cycle: %+v", a)
			}
		}
		types = append(types, a.Type)
	}
	slices.Sort(types)
	return strings.Join(types, " ")
}

// Checker is a checker with its options chosen.
type Checker func(context.Context, history.History) (checker.Result, error)

// With chooses a checker's options.
func With[O any](check func(context.Context, history.History, O) (checker.Result, error), opts O) Checker {
	return func(ctx context.Context, h history.History) (checker.Result, error) { return check(ctx, h, opts) }
}

// Run checks a history that fits the model.
func (c Checker) Run(t testing.TB, h history.History) checker.Result {
	t.Helper()
	result, err := c(context.Background(), h)
	if err != nil {
		t.Fatalf("%v\n%s", err, Show(h))
	}
	return result
}

// Finds requires exactly the given anomalies, sorted and split by spaces, or a pass if none.
func (c Checker) Finds(t *testing.T, script, want string) checker.Result {
	t.Helper()
	result := c.Run(t, Script(t, script))
	if got := Types(t, result); got != want || result.Verdict == checker.Unknown {
		t.Errorf("%s\ngot %s with %q, want %q", script, result.Verdict, got, want)
	}
	return result
}

// ObservesNothing requires Unknown, because no operation could have shown an anomaly.
func (c Checker) ObservesNothing(t *testing.T, script string) {
	t.Helper()
	if r := c.Run(t, Script(t, script)); r.Verdict != checker.Unknown || !r.NothingObserved || r.Reason == "" {
		t.Errorf("%s\ngot %+v, want unknown because nothing was observed", script, r)
	}
}

// Refuses requires an error that names the line and the cause.
func (c Checker) Refuses(t *testing.T, script string, line int, cause string) {
	t.Helper()
	_, err := c(context.Background(), Script(t, script))
	if e, ok := errors.AsType[*history.Error](err); !ok || e.Line != line || !strings.Contains(e.Cause, cause) {
		t.Errorf("%s\ngot error %v, want %q on line %d", script, err, cause, line)
	}
}

// Agrees compares verdicts with a twin's on random histories, of which a fair share must pass and a
// fair share fail.
func (c Checker) Agrees(
	t *testing.T, generate func(*rand.Rand) history.History, twin func([]history.Operation) checker.Verdict,
) {
	t.Helper()
	const histories = 4000
	counts := make(map[checker.Verdict]int)
	for seed := range uint64(histories) {
		h := generate(rand.New(rand.NewPCG(seed, 0)))
		want := checker.Unknown
		if ops, succeeded := Operations(t, h); succeeded {
			want = twin(ops)
		}
		result := c.Run(t, h)
		if types := Types(t, result); result.Verdict != want {
			t.Fatalf("seed %d: got %s (%s), want %s\n%s", seed, result.Verdict, types, want, Show(h))
		}
		counts[want]++
	}
	if min(counts[checker.Valid], counts[checker.Invalid]) < histories/20 {
		t.Errorf("the histories are too one-sided: %v", counts)
	}
}

// Verdict turns a twin's answer into a verdict.
func Verdict(valid bool) checker.Verdict {
	if valid {
		return checker.Valid
	}
	return checker.Invalid
}

// Abstains requires Unknown for an empty history, for h with every operation failed, and for h with
// the context ending at each point where the checker looks at it.
func (c Checker) Abstains(t *testing.T, h history.History) {
	t.Helper()
	failed := slices.Clone(h)
	for i := range failed {
		if failed[i].Type == history.OK {
			failed[i].Type = history.Fail
		}
	}
	for _, h := range []history.History{nil, failed} {
		if result := c.Run(t, h); result.Verdict != checker.Unknown || result.Reason == "" {
			t.Errorf("got %+v, want unknown with a reason\n%s", result, Show(h))
		}
	}
	for polls := 0; ; polls++ {
		parent, cancel := context.WithCancelCause(context.Background())
		result, err := c(&countdown{parent, cancel, polls}, h)
		ended := parent.Err() != nil
		cancel(nil)
		if !ended {
			return
		}
		if err != nil || result.Verdict != checker.Unknown || result.Reason != errOutOfTime.Error() {
			t.Fatalf("ended at poll %d: got %+v, %v\n%s", polls, result, err, Show(h))
		}
	}
}

var errOutOfTime = errors.New("out of time")

// countdown is a context that ends after a number of calls to Err.
type countdown struct {
	context.Context
	cancel context.CancelCauseFunc
	polls  int
}

func (f *countdown) Err() error {
	if f.polls--; f.polls < 0 {
		f.cancel(errOutOfTime)
	}
	return f.Context.Err()
}
