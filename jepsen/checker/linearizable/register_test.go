package linearizable

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// script reads entries such as "0 invoke write 1", split by semicolons and 10 ms apart. "do" stands
// for an invocation and its success.
func script(t *testing.T, text string) history.History {
	t.Helper()
	var lines []string
	for entry := range strings.SplitSeq(text, ";") {
		if strings.Contains(entry, " do ") {
			lines = append(lines, strings.Replace(entry, " do ", " invoke ", 1))
		}
		lines = append(lines, strings.Replace(entry, " do ", " ok ", 1))
	}
	h, err := history.Read(t.Context(), strings.NewReader(strings.Join(lines, "\n")+"\n"))
	if err != nil {
		t.Fatal(err)
	}
	for i := range h {
		h[i].Time = int64(i+1) * int64(10*time.Millisecond)
	}
	return h
}

func TestAnomaliesAndAmounts(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"0 do write 1; 0 do write 2; 1 do read 2", "true lost=0 stale=0 0ms"},
		{"0 do write 1; 0 do write 2; 1 do read 1; 1 do read 1", "false stale-read[1 3 5] lost=1 stale=2 30ms"},
		{"0 do write 1; 0 do write 2; 1 do read 1; 1 do read 2", "false stale-read[1 3 5] lost=0 stale=1 10ms"},
		{"0 do write 1; 0 do write 1; 0 do write 2; 1 do read 1", "false stale-read[3 5 7] lost=1 stale=1 10ms"},
		{"0 do write 1; 1 do read nil", "false stale-read[1 3] lost=1 stale=1 10ms"},
		{"0 do write 1; 0 do cas [1 2]; 1 do read 1", "false stale-read[1 3 5] lost=1 stale=1 10ms"},
		{"0 invoke write 1; 1 do write 2; 1 do read 1; 1 do read 2", "false stale-read[1 2 4 6] lost=0 stale=1 10ms"},
		{"0 do write 1; 0 do cas [1 2]; 1 do cas [1 3]", "false lost-update[1 3 5] lost=0 stale=0 0ms"},
		{"0 do write 1; 1 do cas [nil 2]", "false lost-update[1 3] lost=0 stale=0 0ms"},
		{"0 do read 1; 1 do write 1", "false future-read[1 3] lost=0 stale=0 0ms"},
		{"0 invoke write 1; 0 fail write 1; 1 do read 1", "false aborted-read[1 3] lost=0 stale=0 0ms"},
		{"0 do write 1; 0 do write 2; 1 do read #{1 2}; 1 do read 1", "false siblings[1 3 5] lost=0 stale=1 30ms"},
		{"0 do write 1; 1 do read [1 2]", "false value-from-nowhere[3] lost=0 stale=0 0ms"},
		{"0 do write 1; 0 do write 2", "unknown lost=0 stale=0 0ms"},
		{"0 do write 1; 1 do read 7", "false value-from-nowhere[3] lost=0 stale=0 0ms"},
		{"0 invoke cas [1 2]; 1 do cas [2 1]", "false value-from-nowhere[1 2] lost=0 stale=0 0ms"},
		{"0 invoke write 1; 0 info write :timeout; 1 do read nil; 1 do read 1; 1 do read 1", "true lost=0 stale=0 0ms"},
	} {
		result := uniqueValues.mustCheck(t, script(t, c.text))
		got := string(result.Verdict)
		for _, anomaly := range result.Anomalies {
			var lines []int
			for _, e := range anomaly.Ops {
				lines = append(lines, e.Line)
			}
			got += fmt.Sprint(" ", anomaly.Type, lines)
		}
		got += fmt.Sprintf(" lost=%v stale=%v %vms", result.Amounts["lost"], result.Amounts["stale_reads"],
			result.Amounts["max_staleness_ms"])
		if got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestInitialValue(t *testing.T) {
	for text, want := range map[string]checker.Verdict{
		"0 do read 0":   checker.Valid,
		"0 do read nil": checker.Invalid,
		"0 do cas [0 1]; 0 do write 0; 0 do read 0": checker.Valid,
	} {
		if got, err := CASRegister(t.Context(), script(t, text), Options{Initial: history.Int(0)}); err != nil ||
			got.Verdict != want {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestHistoriesThatDoNotFit(t *testing.T) {
	independent := Options{Independent: true}
	for _, c := range []struct {
		check      func(context.Context, history.History, Options) (checker.Result, error)
		opts       Options
		text, want string
	}{
		{Register, Options{}, "0 do write 1; 0 do cas [1 2]",
			"line 3: the register model has no operation \"cas\": use cas-register"},
		{CASRegister, Options{}, "0 do add 1", `line 1: the cas-register model has no operation "add"`},
		{CASRegister, Options{}, "0 do cas 1", "line 1: the value of a cas must be [old new]"},
		{CASRegister, Options{}, "0 do write [:k 1]; 0 do cas [:k [1 2]]", "use --independent"},
		{Register, Options{}, "0 do write [:k 1]; 0 invoke read [:k nil]; 0 ok read [:k 1]", "use --independent"},
		{Register, independent, "0 do write 1", "line 1: with --independent a value must be [key value]"},
		{Register, independent, "0 invoke read [:j nil]; 0 ok read [:k 1]",
			"line 2: invoked on key :j but completed on key :k"},
		{Mutex, Options{}, "0 do read 1", "the mutex model has no operation"},
		{KV, Options{}, "0 do get 1", "needs a key"},
		{MultiRegister, Options{}, "0 do txn 1", "needs a list of steps"},
		{MultiRegister, Options{}, "0 invoke txn [[:read :x nil]]; 0 ok txn [[:write :x 1]]",
			"line 2: invoked [:read :x nil] but completed"},
	} {
		_, err := c.check(t.Context(), script(t, c.text), c.opts)
		if _, ok := errors.AsType[*history.Error](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestARegisterMayHoldPairs(t *testing.T) {
	h := script(t, "0 do write [1 2]; 0 do cas [[1 2] [3 4]]; 0 invoke read nil; 0 ok read [3 4]")
	if result := uniqueValues.mustCheck(t, h); result.Verdict != checker.Valid {
		t.Errorf("got %+v", result)
	}
}

// intractable has a key on which no order of forty different appends gives what was read, though
// very many come close.
func intractable(t *testing.T, rest string) history.History {
	var appends strings.Builder
	for i := 1; i <= 40; i++ {
		fmt.Fprintf(&appends, "%d invoke append [:hard %q]; ", i, strings.Repeat("aa", i))
	}
	get := fmt.Sprintf("0 do get [:hard %q]; ", strings.Repeat("a", 801))
	return script(t, appends.String()+get+strings.ReplaceAll(appends.String(), "invoke", "ok")+rest)
}

func TestASearchEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeoutCause(t.Context(), 50*time.Millisecond, errors.New("out of time"))
	defer cancel()
	result, err := KV(ctx, intractable(t, ""), Options{Independent: true})
	if err != nil || result.Verdict != checker.Unknown || result.Reason != "out of time" {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestAHardKeyDoesNotHideAWrongOne(t *testing.T) {
	result, err := KV(t.Context(), intractable(t, `0 do get [:easy "x"]`), Options{Independent: true})
	if err != nil || result.Verdict != checker.Invalid || result.Anomalies[0].Key != "easy" {
		t.Errorf("got %+v, %v", result, err)
	}
}
