package trace_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/trace"
)

// exchange is a request and its reply, with no skew.
var exchange = []string{
	`{"process":"web","event":"ask","send":"q","time":"2026-03-01T08:00:00.010Z"}`,
	`{"process":"db","event":"hear","recv":"q","time":"2026-03-01T08:00:00.020Z"}`,
	`{"process":"db","event":"answer","send":"r","time":"2026-03-01T08:00:00.030Z"}`,
	`{"process":"web","event":"show","recv":"r","time":"2026-03-01T08:00:00.040Z"}`,
}

const exchangeCSV = `process,event,send,recv,time
web,ask,q,,2026-03-01T08:00:00.010Z
db,hear,,q,2026-03-01T08:00:00.020Z
db,answer,r,,2026-03-01T08:00:00.030Z
web,show,,r,2026-03-01T08:00:00.040Z
`

// lines joins lines of exchange, given by number, and any other text.
func lines(parts ...any) string {
	var b strings.Builder
	for _, part := range parts {
		if n, ok := part.(int); ok {
			part = exchange[n]
		}
		fmt.Fprintln(&b, part)
	}
	return b.String()
}

func replace(text string, oldAndNew ...string) string {
	return strings.NewReplacer(oldAndNew...).Replace(text)
}

func TestMessyLogsGiveTheCleanResultAndANote(t *testing.T) {
	clean := lines(0, 1, 2, 3)
	want := must(read(clean))
	if notes := want.Notes(); len(notes) > 0 {
		t.Errorf("the clean log has notes: %q", notes)
	}
	for name, c := range map[string]struct {
		files []string
		note  string
	}{
		"newest first":          {[]string{lines(3, 2, 1, 0)}, "newest first"},
		"newest first, by host": {[]string{lines(2, 1, 3, 0)}, "newest first"},
		"rotated files":         {[]string{lines(2, 3), lines(0, 1)}, "order of their first times"},
		"overlapping exports":   {[]string{clean, clean}, "copy of an earlier event (line 1, and 3 more)"},
		"an empty file":         {[]string{"\n", clean}, "empty file"},
		"text between": {
			[]string{lines("booting", 0, "[WARN] low {memory}", 1, 2, "{1 2}", 3)}, "line 1, and 2 more",
		},
		"other objects between":  {[]string{lines(0, `{"host":"web","msg":"hi","time":"noon"}`, 1, 2, 3)}, "line 2"},
		"an event of no process": {[]string{lines(0, `{"event":"gc","level":"debug"}`, 1, 2, 3)}, "line 2"},
		"a counter in a message": {[]string{lines(0, `INFO retry {"retry": 2}`, 1, 2, 3)}, "line 2"},
		"prefixes":               {[]string{replace(clean, `{"p`, `08:00:00 INFO {"p`)}, ""},
		"a wrapper":              {[]string{`{"events": [` + strings.Join(exchange, ",") + "]}"}, ""},
		"other field names": {
			[]string{replace(clean, "process", "Host", "event", "name", "recv", "received", "time", "@timestamp")},
			`"received" as "recv"`,
		},
		"a kind and a message": {
			[]string{replace(clean, `"send":`, `"type":"send","msg_id":`, `"recv":`, `"type":"receive","msg_id":`)},
			`"msg_id"`,
		},
		"other column names": {
			[]string{replace(exchangeCSV, "recv,time", "Receive,Time Stamp")}, `"Time Stamp" as "time"`,
		},
		"an unknown column": {
			[]string{replace(exchangeCSV, "time\n", "time,level\n", "Z", "Z,info")}, `fields: "level"`,
		},
		"date and time": {[]string{replace(exchangeCSV, "time", "date,time", "T08", ",08")}, ""},
		"placeholders":  {[]string{replace(exchangeCSV, ",,", ",NULL,")}, ""},
		"log lines with commas between rows": {
			[]string{replace(exchangeCSV, "db,hear", `2026-03-01 08:00:00,015 INFO warmed, 3 entries
WARN slow disk, retrying, 1, 2, 3, 4, 5
INFO peers are a, b, c, d, e
INFO db, said "hello", twice
db,hear`)}, "line 3, and 3 more",
		},
		"log lines with the ids of traces": {
			[]string{replace(lines(`{"trace_id":"ab","id":7,"batches":2}`, 0, 1, 2, 3), "process", "node")}, "line 1",
		},
		"a log's own message field": {
			[]string{replace(clean, `"event"`, `"msg"`)}, `named the events that have no "event" after the field "msg"`,
		},
		"text between rows": {
			[]string{replace(exchangeCSV, "db,hear", "restarted, pid 7\nsaid \"hello\"\ndone\ndb,hear")}, "and 2 more",
		},
	} {
		tr, err := read(c.files...)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := written(tr.WriteJSON); got != written(want.WriteJSON) || !noted(tr, c.note) {
			t.Errorf("%s: want the note %q in %q, and the clean result:\n%s", name, c.note, tr.Notes(), got)
		}
	}
}

// checkOrders takes claims such as "a before b".
func checkOrders(t *testing.T, tr *trace.Trace, claims ...string) {
	t.Helper()
	for _, claim := range claims {
		words := strings.Fields(claim)
		if got, err := tr.Relate(words[0], words[2]); err != nil || got.String() != words[1] {
			t.Errorf("want %s; got %v, %v", claim, got, err)
		}
	}
}

func TestUntidyMessages(t *testing.T) {
	const head = "process,event,send,recv\n"
	for name, c := range map[string]struct {
		text, note string
		claims     []string
	}{
		"a resend": {
			head + "A,a1,m,\nA,a2,m,\nB,b,,m", "sent again", []string{"a1 before b", "a2 concurrent b"},
		},
		"passed on":         {head + "A,a,m,m\nB,b,,m\nC,c,m,", "passed on", []string{"c before b", "a concurrent b"}},
		"a send not logged": {head + "A,a,,lost\nA,a2,m,\nB,b,,m", "no send in the log", []string{"a before b"}},
		"a list in a cell":  {head + "A,a,m,\nB,b,n,\nC,c,,m; n", "list", []string{"a before c", "b before c"}},
		"a name with marks": {head + "A,a,m;n,\nB,b,m,\nC,c,,m;n", "", []string{"a before c", "b concurrent c"}},
		"lists in JSON": {
			`{"process":1,"event":"a","send":["m",7]} {"process":2,"event":"b","send":"n"}
			 {"process":3,"event":"c","recv":[7,"n"]}`, "", []string{"a before c", "b before c", "a concurrent b"},
		},
		"newest first, with no times": {
			head + "A,d,,n\nB,c,n,\nB,b,,m\nA,a,m,", "newest first", []string{"a before d"},
		},
		"the receiver's log first": {head + "B,b1,,m\nB,b2,,n\nA,a1,m,\nA,a2,n,", "", []string{"b1 before b2"}},
		"repeated names": {
			head + "A,io,m,\nB,io,,m\nB,io,,", "", []string{"A:io before B:1", "B:2 after B:1", "A:1 equal A:io"},
		},
		"short rows of processes with spaces": {
			head + "web 1,a,m\nweb 1,a2\ndb 1,b,,m", "", []string{"a before b", "a2 concurrent b"},
		},
		"names that look alike":      {head + "web,a,,\nWeb,b,,", `"web" and "Web" as two`, []string{"a concurrent b"}},
		"a date that is no time":     {"process,event,date\nA,a,Monday", "ignored a time", nil},
		"unknown names for messages": {"process,event,emits,takes\nA,a,m,\nB,b,,m", `"emits", "takes"`, nil},
	} {
		t.Run(name, func(t *testing.T) {
			tr := must(read(c.text))
			checkOrders(t, tr, c.claims...)
			if !noted(tr, c.note) {
				t.Errorf("want %q in %q", c.note, tr.Notes())
			}
			if out := written(tr.WriteJSON); written(must(read(out)).WriteJSON) != out {
				t.Errorf("the JSON does not read back:\n%s", out)
			}
		})
	}
}

func TestARepeatedNameIsNotGuessed(t *testing.T) {
	_, err := must(read("process,event\nA,tick\nB,tick\nB,end")).Relate("tick", "end")
	if err == nil || !strings.Contains(err.Error(), `"A:1" (line 2) or "B:1" (line 3)`) {
		t.Errorf("got %v", err)
	}
}

func TestAClockThatStepsBackIsNotNewestFirst(t *testing.T) {
	const log = "process,event,send,recv,time\nA,a1,m,,20\nA,a2,,,15\nB,b,,m,21"
	tr := must(read(log))
	checkOrders(t, tr, "a1 before a2")
	if !noted(tr, "use --order time (line 3)") {
		t.Errorf("got the notes %q", tr.Notes())
	}
	checkOrders(t, must(trace.Options{Order: "time"}.Read(t.Context(), logOf(log))), "a2 before a1")
	listed := must(trace.Options{Order: "listed"}.Read(t.Context(), logOf(lines(3, 2, 1, 0))))
	checkOrders(t, listed, "show before ask")
}

func TestASkewedLogReadsTheSameNewestFirst(t *testing.T) {
	for seed := range uint64(20) {
		records := must(trace.Simulation{Processes: 4, Messages: 20, Skew: 50e6, Seed: seed}.Records())
		out := written(must(trace.New(t.Context(), records)).WriteJSON)
		reversed := strings.SplitAfter(out, "\n")
		slices.Reverse(reversed)
		if got := written(must(read(strings.Join(reversed, ""))).WriteJSON); got != out {
			t.Fatalf("seed %d:\n%s", seed, got)
		}
	}
}

const registerHistory = `{"index":0,"time":10,"process":0,"type":"invoke","f":"write","value":[1,5],"ordo_format":1}
{"index":1,"time":20,"process":1,"type":"invoke","f":"read","value":[1,null]}
{"index":2,"time":30,"process":1,"type":"ok","f":"read","value":[1,5]}
{"index":3,"time":40,"process":"nemesis","type":"info","f":"kill","value":"n1"}
{"index":4,"time":50,"process":0,"type":"ok","f":"write","value":[1,5]}
{"index":5,"time":60,"process":1,"type":"invoke","f":"txn","value":[["append",7,1],["append",7,2]]}
{"index":6,"time":70,"process":2,"type":"invoke","f":"txn","value":[["r",7,null]]}
{"index":7,"time":80,"process":2,"type":"ok","f":"txn","value":[["r",7,[1,2]]]}
`

func TestAHistoryOrdersWritesBeforeTheirReads(t *testing.T) {
	tr := must(read(registerHistory))
	checkOrders(t, tr, "0 before 2", "0 concurrent 1", "4 concurrent 2", "0 before 7", "3 concurrent 7")
	if s := must(tr.Summarize(t.Context())); s.Events != 8 || s.Wall.LeastSkew != 0 || !noted(tr, "no messages") {
		t.Errorf("%v%q", s, tr.Notes())
	}
	twice := registerHistory + `{"index":8,"time":90,"process":0,"type":"invoke","f":"write","value":[1,5]}`
	if order := must(must(read(twice)).Relate("0", "2")); order != clock.Concurrent {
		t.Errorf("a value that was written twice put its first write %v a read", order)
	}
}

func TestFormatsAreNotMixed(t *testing.T) {
	if _, err := read(exchangeCSV, goVectorLog); err == nil || !strings.Contains(err.Error(), "read them separately") {
		t.Errorf("got %v", err)
	}
}
