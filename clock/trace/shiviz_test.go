package trace_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/clock/internal/execution"
	"github.com/ordo-kv/ordo/clock/trace"
)

const (
	goVectorPattern = `(?<host>\S*) (?<clock>{.*})\n(?<event>.*)`

	webLog      = "web {\"web\":1}\nask\nweb {\"web\":2, \"db\":2}\nshow\n"
	dbLog       = "db {\"db\":1, \"web\":1}\nhear\ndb {\"db\":2, \"web\":1}\nanswer\n"
	goVectorLog = webLog + dbLog
)

// relaid writes the entries of goVectorLog in another layout, given the host, the clock and the event.
func relaid(layout string, escape ...string) string {
	var b strings.Builder
	for entry := range slices.Chunk(strings.Split(strings.TrimSpace(goVectorLog), "\n"), 2) {
		host, clock, _ := strings.Cut(entry[0], " ")
		fmt.Fprintf(&b, layout, host, replace(clock, escape...), entry[1])
	}
	return b.String()
}

func TestShiVizLayouts(t *testing.T) {
	want := written(must(read(goVectorLog)).WriteJSON)
	checkOrders(t, must(read(goVectorLog)), "ask before hear", "show after answer")
	for name, files := range map[string][]string{
		"a file for each host": {dbLog, webLog},
		"the pattern line":     {goVectorPattern + "\n\n\n" + goVectorLog},
		"no delimiter line":    {goVectorPattern + "\n" + goVectorLog},
		"CRLF":                 {replace(goVectorPattern+"\n\n"+goVectorLog, "\n", "\r\n")},
		"the text first":       {relaid("%[3]s\n%[1]s %[2]s  \n")},
		"on one line":          {relaid("[INFO] [pool-1] [actor://system/%s] %s %s\n", ":", " : ")},
		"a monotonic time":     {relaid("81234567890123 %s %s\n%s\n")},
		"zeros":                {relaid("%s %s\n%s\n", "{", `{"idle":0, `)},
		"a title and a gap":    {"started at noon\n\n" + goVectorLog},
		"a banner":             {"=== starting ===\n" + webLog + "=== database ===\n" + dbLog},
		"a message of 2 lines": {replace(goVectorLog, "hear\n", "hear\n  at line 7\n")},
		"a repeated entry":     {goVectorLog + "db {\"db\":2, \"web\":1}\nanswer\n"},
		"a pattern of its own": {
			`(?<clock>\{.*\}) @(?<host>\w+): (?<event>.*)` + "\n\n" + relaid("%[2]s @%[1]s: %[3]s\n"),
		},
		"the TLA+ model checker": {
			relaid("State 2: <%[3]s line 9>\n/\\ Host = %[1]s\n/\\ Clock = \"%[2]s\"\n\n", `"`, `\"`),
		},
	} {
		if tr, err := read(files...); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := written(tr.WriteJSON); got != want {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestGoVectorTimestampsShowSkew(t *testing.T) {
	log := replace(goVectorLog, "web {", "1772352000500000000 web {", "db {", "1772352000200000000 db {")
	for _, head := range []string{"", `(?<timestamp>\d+) ` + goVectorPattern + "\n\n"} {
		if s := must(must(read(head + log)).Summarize(t.Context())); s.Wall.Behind["db"] != 300e6 {
			t.Errorf("%v", s)
		}
	}
}

func TestSeveralExecutions(t *testing.T) {
	started := func(second int) string {
		return fmt.Sprintf(" \n=== Execution #Sun Mar  1 08:00:%02d UTC 2026  ===\n", second)
	}
	appendedWeb, appendedDB := started(1)+webLog+started(30)+webLog, started(2)+dbLog+started(31)+dbLog
	for name, files := range map[string][]string{
		"declared":            {goVectorPattern + "\n^-- (?<trace>.*)$\n-- a\n" + goVectorLog + "-- b\n" + goVectorLog},
		"not declared":        {goVectorLog + "\n======\n" + goVectorLog},
		"appended to":         {appendedWeb, appendedDB},
		"appended and joined": {goVectorPattern + "\n\n" + appendedWeb + appendedDB},
	} {
		t.Run(name, func(t *testing.T) {
			tr := must(read(files...))
			checkOrders(t, tr, "2/web:ask before 2/db:hear", "1/web:ask concurrent 2/db:hear")
			if s := must(tr.Summarize(t.Context())); s.Pairs != 12 || s.Concurrent != 0 || !noted(tr, "2 executions") {
				t.Errorf("%v%q", s, tr.Notes())
			}
			second := must(trace.Options{Execution: 2}.Read(t.Context(), logOf(strings.Join(files, ""))))
			if got := written(second.WriteJSON); got != written(must(read(goVectorLog)).WriteJSON) {
				t.Errorf("the second execution is:\n%s", got)
			}
		})
	}
	if _, err := read(appendedWeb, dbLog); err == nil || !strings.Contains(err.Error(), "not clear which belong") {
		t.Errorf("hosts with different numbers of executions: %v", err)
	}
}

func TestImpossibleClocksAreNamed(t *testing.T) {
	for added, want := range map[string]string{
		`db {"web":1}`:                                `it does not count its own host "db"`,
		`db {"db":2, "web":2}`:                        `"db" already had its event 2 at line 7`,
		`db {"db":1}`:                                 `put a line "=== NAME ===" between`,
		`db {"db":3}`:                                 `the count of "web" falls from 1 (line 7) to 0`,
		`db {"db":3, "web":9}`:                        `it counts 9 events of "web", whose log ends with event 2`,
		`log {"log":1, "db":1}`:                       `which had seen 1 events of "web", but it counts only 0`,
		`db {"db":3, "web":-1}`:                       "whole numbers",
		`db {"db":3, "db":4}`:                         "names a host twice",
		`db {"db":3, "web`:                            "cannot read the vector clock",
		"a {\"a\":1,\"b\":1}\nx\nb {\"a\":1,\"b\":1}": "each count the other",
	} {
		_, err := read(goVectorLog + added + "\nlast\n")
		if err == nil || !strings.HasPrefix(err.Error(), "line 9: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", added, err, want)
		}
	}
}

func TestIncompleteShiVizLogsKeepTheirOrder(t *testing.T) {
	// The order from a to c passes through b, whose log is missing, and through an event that a did not log.
	tr := must(read("a {\"a\":1}\nfirst\na {\"a\":3}\nlater\nc {\"c\":1, \"b\":4, \"a\":2}\nlast\n"))
	checkOrders(t, tr, "first before last", "later concurrent last")
	if !noted(tr, `"b", whose log is not among the files`) || !noted(tr, "own count skips") {
		t.Errorf("got the notes %q", tr.Notes())
	}
}

func TestOurShiVizOutputReadsBack(t *testing.T) {
	for seed, x := range execution.Many()[:24] {
		records := recordsOf(x, 1)
		for i := range records {
			records[i].Process += " {100%}"
		}
		original := must(trace.New(t.Context(), slices.Values(records)))
		out := written(original.WriteShiViz)
		tr := must(read(out))
		sameProcesses := slices.Equal(tr.Processes(), original.Processes())
		if written(tr.WriteShiViz) != out || !sameProcesses || len(tr.Notes()) > 0 {
			t.Fatalf("seed %d: the log changed, with the notes %q", seed, tr.Notes())
		}
		for i := range x.Events {
			j := (i*7 + seed) % len(x.Events)
			checkOrders(t, tr, strconv.Itoa(i)+" "+x.Order(i, j).String()+" "+strconv.Itoa(j))
		}
	}
}
