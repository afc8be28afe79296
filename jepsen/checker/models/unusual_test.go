package models

import (
	"strings"
	"testing"
)

// Each history is legal and unusual. Where its meaning is in doubt, it must be refused, not judged.
func TestUnusualHistories(t *testing.T) {
	const sets = "0 :ok :add [:a 1]\n0 :ok :add [:b 2]\n1 :ok :read [:a #{1}]"
	for _, c := range []struct{ name, model, history, want string }{
		{"many sets", "set", sets, "use --independent"},
		{"many sets", "set-full", sets, "use --independent"},
		{"many sets", "causal-reverse", strings.ReplaceAll(sets, ":add", ":write"), "use --independent"},
		{"one set of pairs", "set", "0 :ok :add [:a 1]\n0 :ok :add [:b 2]\n1 :ok :read [[:a 1] [:b 2]]", "true"},
		{"many locks", "mutex", "0 :ok :acquire [:a nil]\n1 :ok :acquire [:b nil]", "use --independent"},
		{"one named lock", "mutex", "0 :ok :acquire [:a nil]\n1 :ok :acquire [:a nil]", "false"},
		{"a value chosen by the client", "register",
			"0 :invoke :write nil\n0 :ok :write 3\n0 :invoke :read nil\n0 :ok :read 3", "in both entries"},
		{"a value chosen by the client", "kv", "{:type :invoke :f :put :key 1} {:type :ok :f :put :key 1 :value 3}",
			"in both entries"},
		{"a value chosen by the client", "set", "0 :invoke :add nil\n0 :ok :add 3", "in both entries"},
		{"a value chosen by the client", "queue", "0 :invoke :enqueue nil\n0 :ok :enqueue 3", "in both entries"},
		{"a reply in place of the value", "register",
			"0 :invoke :write 3\n0 :ok :write \"OK\"\n0 :invoke :read nil\n0 :ok :read 3", "true"},
		{"a delete", "cas-register", "0 :ok :write 1\n0 :ok :write nil\n0 :ok :cas [nil 2]\n0 :ok :read 2", "true"},
		{"appends to a list", "kv", "{:type :ok :f :append :key 1 :value 3} {:type :ok :f :get :key 1 :value [3]}",
			"returns a list"},
		{"a set in another order", "register", "0 :ok :write #{1 2}\n0 :ok :read #{2 1}", "true"},
		{"a process that goes on after a time-out", "register",
			"0 :invoke :write 1\n0 :info :write 1\n0 :invoke :write 2\n0 :ok :write 2\n0 :invoke :read " +
				"nil\n0 :ok :read 1", "true"},
		{"no read succeeds", "counter", "0 :ok :add 1\n0 :fail :read nil", "unknown"},
		{"no read succeeds", "bank", "0 :ok :transfer {:from 0 :to 1 :amount 1}\n0 :info :read nil", "unknown"},
		{"no read is tried", "bank", "0 :ok :transfer {:from 0 :to 1 :amount 1}", "unknown"},
		{"no read is tried", "long-fork", "0 :ok :write [[:w 0 1]]", "unknown"},
	} {
		result, err := Check(t.Context(), read(t, c.history), c.model, Options{})
		got := string(result.Verdict)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasSuffix(got, c.want) {
			t.Errorf("%s, %s: got %q, want %q", c.model, c.name, got, c.want)
		}
	}
}
