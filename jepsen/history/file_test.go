package history

import (
	"fmt"
	"strings"
	"testing"
)

func mustLoad(t *testing.T, text string) *File {
	t.Helper()
	file, err := Load(t.Context(), strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// entries writes one EDN entry a line, from fields such as "0 invoke :time 5" split by semicolons.
func entries(script string) string {
	var out strings.Builder
	for entry := range strings.SplitSeq(script, ";") {
		fields := strings.Fields(entry)
		fmt.Fprintf(&out, "{:process %s :type :%s %s}\n", fields[0], fields[1], strings.Join(fields[2:], " "))
	}
	return out.String()
}

func lineNumbers(h History) string {
	var lines []int
	for _, op := range h {
		lines = append(lines, op.Line)
	}
	return fmt.Sprint(lines)
}

func TestDistinctIndexesGiveTheOrder(t *testing.T) {
	for script, want := range map[string]string{
		"0 ok :index 7; 1 ok :index 2; 2 ok :index 5":     "[2 3 1] true",
		`0 ok :index "7"; 1 ok :index "2"`:                "[2 1] true",
		"0 ok :index 9; :nemesis info; 1 ok :index 5":     "[2 3 1] true",
		"0 ok :index 1; 1 ok :index 0; 2 ok :index 1":     "[1 2 3] false",
		"0 ok :index 7; 1 ok; 2 ok :index 5":              "[1 2 3] false",
		"0 ok :index 0 :time 9; 1 ok :index 1 :time 1":    "[1 2] true",
		"0 ok :index 7; 1 ok :index :next; 2 ok :index 5": "[1 2 3] false",
	} {
		h, indexed := mustLoad(t, entries(script)).ByIndex()
		if got := fmt.Sprint(lineNumbers(h), " ", indexed); got != want {
			t.Errorf("%s: got %s, want %s", script, got, want)
		}
	}
}

func TestOrderOfTime(t *testing.T) {
	for _, c := range []struct{ name, script, order, conflict string }{
		{"joined logs", "0 invoke :time 5; 0 ok :time 6; 1 invoke :time 0; 1 ok :time 2", "[3 4 1 2]", "2 3"},
		{"touching operations overlap", "0 invoke :time 1; 0 ok :time 2; 1 invoke :time 2; 1 ok :time 3",
			"[1 3 2 4]", ""},
		{"a process keeps its order", "0 invoke :time 1; 0 ok :time 1; 0 invoke :time 1; 0 ok :time 1",
			"[1 2 3 4]", ""},
		{"a clock steps back", "0 invoke :time 5; 0 ok :time 1; 1 invoke :time 3; 1 ok :time 4", "[3 4 1 2]", "1 2"},
		{"fractions", "0 ok :time 1700000000.75; 1 ok :time 1700000000.25; 2 ok :time 1700000001", "[2 1 3]", "1 2"},
		{"dates", `0 ok :time "2024-01-02T03:04:05.2Z"; 1 ok :time #inst "2024-01-02T04:04:05.1+01:00"`,
			"[2 1]", "1 2"},
		{"a missing time", "0 invoke :time 5; 0 info; 1 invoke :time 1; 1 ok :time 2", "[3 4 1 2]", "1 3"},
		{"the nemesis has its own clock", "0 ok :time 5; :nemesis info :time 1", "[2 1]", ""},
	} {
		file, conflict := mustLoad(t, entries(c.script)), ""
		if first, second := file.TimeConflict(); first != nil {
			conflict = fmt.Sprint(first.Line, second.Line)
		}
		if order := lineNumbers(file.ByTime()); order != c.order || conflict != c.conflict {
			t.Errorf("%s: got the order %s and the conflict %q", c.name, order, conflict)
		}
	}
}

func TestWhatIsNotUsedIsNamed(t *testing.T) {
	for script, want := range map[string]string{
		"0 ok; 0 ok :table 3 :op-id 1; 0 ok :table 4": `"table" (line 2), "op-id" (line 2)`,
		`0 ok :time "noon"`:                           `"time" (line 1)`,
		`0 ok :final? "yes"`:                          `"final?" (line 1)`,
		"0 ok :value 1 :value 2":                      `last value is used: "value" (line 1)`,
		"0 ok :error :timeout":                        "neither fail nor info",
		"0 info :error :x :exception {} :time nil; :nemesis info :targets [1]; 1 ok :final? true": "",
	} {
		got := strings.Join(mustLoad(t, entries(script)).Warnings, "\n")
		if !strings.HasSuffix(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", script, got, want)
		}
	}
}

func TestUnquotedValuesAreWhole(t *testing.T) {
	for line, want := range map[string]string{
		"0\t:ok\t:read\tred hen":             `"red hen" `,
		"0\t:info\t:write\tred hen\ttimeout": `"red hen" timeout`,
		"0\t:ok\t:read\t3rd  street":         `"3rd  street" `,
		"0\t:ok\t:read\ta,b":                 `"a,b" `,
		"0\t:ok\t:read\tx [1]":               `"x [1]" `,
		"0 :ok :read red hen":                `"red hen" `,
		"0 :ok :read 12 Main St":             `"12 Main St" `,
		"0 :ok :read 12 ; a comment":         "12 ",
		"0 :ok :read 12 :retried":            "12 :retried",
		"0 :ok :read nil not found":          "nil not found",
		"0 :fail :write 12 no leader":        "12 no leader",
		"0\t:fail\t:cas\t[1 2]\tno leader":   "[1 2] no leader",
	} {
		op := mustRead(t, line+"\n")[0]
		if got := op.Value.String() + " " + op.Error; got != want {
			t.Errorf("%q: got %s, want %s", line, got, want)
		}
	}
}

func TestFinalSurvivesBeingWritten(t *testing.T) {
	h := mustRead(t, asJSONLines(t, mustRead(t, entries("0 ok :final? true; 0 ok :final? false"))))
	if !h[0].Final || h[1].Final {
		t.Errorf("got %+v", h)
	}
}

func TestOverlappingOperationsWithNoProcessArePairedByF(t *testing.T) {
	const overlap = "{:type :invoke :f :read} {:type :invoke :f :write} {:type :ok :f :write} "
	ops, err := mustRead(t, overlap+"{:type :ok :f :read}").Operations()
	if err != nil || len(ops) != 2 || ops[0].EndIndex != 3 || ops[1].EndIndex != 2 || ops[0].Session == ops[1].Session {
		t.Errorf("got %+v, %v", ops, err)
	}
	if _, err := mustRead(t, overlap+"{:type :invoke :f :read}").Operations(); err == nil {
		t.Error("two reads in progress cannot be told apart, but were paired")
	}
}

func TestEntriesThatShareALineAreMarked(t *testing.T) {
	h := mustRead(t, "{:type :ok}\n{:type :ok} {:type :ok}\n{:type :ok}")
	if h[0].SharesLine || !h[1].SharesLine || !h[2].SharesLine || h[3].SharesLine {
		t.Errorf("got %+v", h)
	}
}
