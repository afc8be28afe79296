package models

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

func Example() {
	ctx := context.Background()
	h, err := history.Read(ctx, strings.NewReader(`
		{:process 0, :type :invoke, :f :write, :value 1}
		{:process 0, :type :ok,     :f :write, :value 1}
		{:process 1, :type :invoke, :f :read}
		{:process 1, :type :ok,     :f :read,  :value nil}`))
	if err != nil {
		panic(err)
	}
	result, err := Check(ctx, h, "register", Options{})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.Verdict, result.Anomalies[0].Type)
	// Output: false stale-read
}

const twoSets = `0 :invoke :add [:a 1]
	0 :ok :add [:a 1]
	0 :invoke :add [:b 2]
	0 :ok :add [:b 2]
	1 :invoke :read [:a nil]
	1 :ok :read [:a #{1}]
	1 :invoke :read [:b nil]
	1 :ok :read [:b #{}]`

func TestIndependentKeysAreReportedInTermsOfTheWhole(t *testing.T) {
	result := mustCheck(t, twoSets, "set", Options{Independent: true})
	if result.Verdict != checker.Invalid || result.Amounts["lost"] != 1 || result.Amounts["acknowledged"] != 2 {
		t.Fatalf("got %+v", result)
	}
	anomaly := result.Anomalies[0]
	if first := anomaly.Ops[0]; anomaly.Key != "b" || first.Index != 2 || first.EndIndex != 3 || first.Line != 3 {
		t.Errorf("got %+v", anomaly)
	}
}

func TestIndependentIsSuggestedOnlyWhereItWouldHelp(t *testing.T) {
	counters := "0 :invoke :add [:a 1]\n0 :ok :add [:a 1]"
	for model, want := range map[string]bool{"counter": true, "register": false} {
		_, err := Check(t.Context(), read(t, counters), model, Options{})
		if err == nil || strings.Contains(err.Error(), "--independent") != want {
			t.Errorf("%s: got %v", model, err)
		}
	}
}

func TestNoModelPassesWhatItDidNotCheck(t *testing.T) {
	ended, cancel := context.WithCancelCause(t.Context())
	cancel(errors.New("enough"))
	for _, name := range Names() {
		if result := mustCheck(t, "", name, Options{}); result.Verdict != checker.Unknown {
			t.Errorf("%s on an empty history: %+v", name, result)
		}
		if result, err := Check(ended, read(t, twoSets), name, Options{}); err != nil ||
			result.Verdict != checker.Unknown || result.Reason != "enough" {
			t.Errorf("%s after its context ended: %+v, %v", name, result, err)
		}
	}
}

func TestValidate(t *testing.T) {
	for _, c := range []struct {
		model string
		opts  Options
		want  string
	}{
		{"elle-list-append", at("serializable"), "<nil>"},
		{"stack", Options{}, `unknown model "stack": choose from register, `},
		{"list-append", at("serialisable"), `unknown consistency model "serialisable" for list-append: choose from `},
		{"register", at("serializable"), "unknown consistency model"},
		{"txn-rw-register", Options{ConsistencyModels: []string{"PL-SS"}, Initial: history.Int(0)}, "<nil>"},
		{"list-append", Options{Anomalies: []string{"G9"}}, "unknown anomaly"},
		{"counter", at("serializable"), "the counter model takes no consistency models"},
		{"counter", Options{Initial: history.Int(5)}, "the counter model takes no initial value"},
	} {
		if got := fmt.Sprint(Validate(c.model, c.opts)); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.model, got, c.want)
		}
	}
}

func FuzzCheck(f *testing.F) {
	for _, text := range []string{
		twoSets, blindWriteBetween, writeSkew,
		"0 :invoke :write 1\n1 :invoke :cas [1 2]\n0 :ok :write 1\n0 :invoke :read nil\n0 :ok :read 2\n1 " +
			":ok :cas [1 2]",
		"0 :ok :write [1 1]\n1 :ok :cas [1 [1 2]]\n0 :info :write [1 3]\n2 :ok :read [1 1]",
		"0 :ok :acquire nil\n1 :ok :acquire nil\n1 :ok :release nil",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		h, err := history.Read(t.Context(), strings.NewReader(text))
		if err != nil {
			return
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		for _, name := range Names() {
			for _, independent := range []bool{false, true} {
				result, err := Check(ctx, h, name, Options{Independent: independent})
				if _, misfit := errors.AsType[*history.Error](err); err != nil && !misfit {
					t.Errorf("%s: %v", name, err)
				}
				if result.Verdict == checker.Invalid && len(result.Anomalies) == 0 {
					t.Errorf("%s: false with no anomaly", name)
				}
			}
		}
	})
}
