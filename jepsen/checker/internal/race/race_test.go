package race

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// parse takes operations on one key, each as "TYPE F VALUE". Those joined by "|" overlap, and those
// separated by ";" follow each other. The type "final" is a final read that succeeded.
func parse(t *testing.T, script string) history.History {
	t.Helper()
	var text strings.Builder
	process := 0
	for step := range strings.SplitSeq(script, ";") {
		var completions string
		for op := range strings.SplitSeq(step, "|") {
			fields := strings.Fields(op)
			process++
			entry := func(kind string) string {
				return fmt.Sprintf(`{"process":%d,"type":%q,"f":%q,"value":[0,%s],"final?":%t}`+"\n",
					process, kind, fields[1], fields[2], fields[0] == "final")
			}
			text.WriteString(entry("invoke"))
			completions += entry(strings.Replace(fields[0], "final", "ok", 1))
		}
		text.WriteString(completions)
	}
	h, err := history.Read(t.Context(), strings.NewReader(text.String()))
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func TestQuestions(t *testing.T) {
	const (
		oneWon  = "ok write 1; ok cas [1,2] | fail cas [1,3]"
		bothWon = "ok write 1; ok cas [1,2] | ok cas [1,3]"
	)
	for _, c := range []struct {
		question, script string
		want             checker.Verdict
	}{
		{"one-winner", oneWon, checker.Valid},
		{"one-winner", bothWon, checker.Invalid},
		{"one-winner", "ok write 1; ok cas [1,2] | info cas [1,3]", checker.Valid},
		{"one-winner", "ok write 1; ok cas [1,2]", checker.Unknown},
		{"one-winner", "ok cas [null,1]; ok delete null; ok cas [null,2]", checker.Unknown},

		{"keeps-writes", "ok write 1; ok write 2; final read [2]", checker.Valid},
		{"keeps-writes", "ok write 1; ok write 2; final read [1]", checker.Invalid},
		{"keeps-writes", "ok write 1; final read []", checker.Invalid},
		{"keeps-writes", "ok write 1; fail write 2; final read [2]", checker.Invalid},
		{"keeps-writes", "ok write 1; ok write 2; final read [2] | final read [1]", checker.Invalid},
		{"keeps-writes", "ok write 1; ok write 2; ok read [1]; final read [2]", checker.Valid},
		{"keeps-writes", "ok write 1 | ok write 2; final read [1]", checker.Valid},
		{"keeps-writes", "info write 1; ok write 2; final read [1]", checker.Valid},
		{"keeps-writes", "ok write 1; ok write 2; final read [1]; final read-all [1,2]", checker.Valid},
		{"keeps-writes", "ok write 1; ok write 2; ok read [1]", checker.Unknown},
		{"keeps-writes", "ok write 1; info delete null; final read []", checker.Unknown},

		{"stays-deleted", "ok write 1; ok delete null; ok read []", checker.Valid},
		{"stays-deleted", bothWon + "; ok delete null; ok read [3]", checker.Invalid},
		{"stays-deleted", "ok write 1 | ok delete null; ok read [1]", checker.Valid},
		{"stays-deleted", "info write 1; ok delete null; ok read [1]", checker.Valid},
		{"stays-deleted", "ok write 1; ok delete null | ok read [1]", checker.Unknown},

		{"shows-conflicts", oneWon + "; final read [2]", checker.Valid},
		{"shows-conflicts", bothWon + "; ok read [2]; final read [2,3]", checker.Valid},
		{"shows-conflicts", bothWon + "; ok write 4; final read [4]", checker.Valid},
		{"shows-conflicts", bothWon + "; final read [3]; final read-all [2,3]", checker.Invalid},
		{"shows-conflicts", bothWon, checker.Unknown},

		{"one-value", bothWon + "; ok read [2]; ok read-all [2,3]", checker.Valid},
		{"one-value", bothWon + "; ok read [2,3]", checker.Invalid},
		{"one-value", "ok read []", checker.Unknown},
	} {
		got, err := Check(t.Context(), parse(t, c.script), []string{c.question})
		if err != nil || got.Verdict != c.want || (len(got.Anomalies) > 0) != (c.want == checker.Invalid) {
			t.Errorf("%s of %q: got %+v (%v), want %s", c.question, c.script, got, err, c.want)
		}
	}
}

func TestAHistoryOfAnotherKindIsRefused(t *testing.T) {
	for script, want := range map[string]string{
		"ok add 1":  "none of write",
		"ok cas 1":  "must be [old new]",
		"ok read 1": "not a list of values",
	} {
		if _, err := Check(t.Context(), parse(t, script), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", script, err, want)
		}
	}
}
