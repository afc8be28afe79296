package trace_test

import (
	"encoding/xml"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/ordo-kv/ordo/clock/trace"
)

func sample(extension string) string {
	return string(must(os.ReadFile("testdata/checkout." + extension)))
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	jsonl, csv := sample("jsonl"), sample("csv")
	want := written(must(read(jsonl)).WriteJSON)
	for name, text := range map[string]string{
		"CSV":          csv,
		"own output":   want,
		"array":        "[" + strings.ReplaceAll(strings.TrimSpace(jsonl), "\n", ",\n") + "]",
		"indented":     strings.ReplaceAll(jsonl, `",`, "\",\n  "),
		"joined JSON":  strings.ReplaceAll(jsonl, "{", "\ufeff{"),
		"extra fields": strings.ReplaceAll(jsonl, "}", `,"note":{"a":"}\""}}`),
		"joined CSV":   strings.Replace(csv, "bank,", "\ufeffprocess,event,send,recv,time\nbank,", 1),
		"title":        "Checkout \"log\n,,,\n" + csv + ",,,,\n",
		"semicolons":   strings.ReplaceAll(strings.ReplaceAll(csv, ",", " ; "), ".", ","),
		"tabs":         strings.ReplaceAll(csv, ",", "\t"),
		"CRLF":         strings.ReplaceAll(csv, "\n", "\r\n"),
		"CR":           strings.ReplaceAll(csv, "\n", "\r"),
		"other zone":   strings.NewReplacer("T10", " 11", "Z", " +0100").Replace(csv),
		"no zone":      strings.NewReplacer("T10", " 10", "Z", "").Replace(csv),
		"seconds":      strings.NewReplacer("2026-01-05T10:00:00", "1767607200", "Z", "").Replace(csv),
		"milliseconds": strings.NewReplacer(`"2026-01-05T10:00:00.`, "1767607200", `Z"`, "").Replace(jsonl),
		"nanoseconds":  strings.NewReplacer(`"2026-01-05T10:00:00.`, "1767607200", `Z"`, "000000").Replace(jsonl),
	} {
		tr, err := trace.Read(t.Context(), trace.Log{Reader: iotest.OneByteReader(strings.NewReader(text))})
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := written(tr.WriteJSON); got != want {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestNamesThatLookAlikeAreOneProcess(t *testing.T) {
	tr := must(read(`{"process":"caf\u00e9","event":"a"} {"process":" cafe\u0301 ","event":"b"}`))
	if got := tr.Processes(); len(got) != 1 {
		t.Errorf("got %+q", got)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	const head, first = "process,event,send,recv,time\n", `{"process":"A","event":"a"}` + "\n\n"
	for _, c := range [][2]string{
		{head + "A,a,m\r\n\r\nB,b,m\nC,c,,m", `line 4: message "m" is sent twice, here by "B" and by "A" at line 2`},
		{head + "C,c,,m\nA,a1,,n\nA,a2,m\nB,b1,,m\nB,b2,n",
			`line 3: causal cycle: "a1" receives "n" from "b2" (line 6), which comes after "b1"`},
		{head + "A,a,m,m", "line 2: causal cycle"},
		{head + "A,a,,,01/02/2026 10:00", "line 2: cannot read the time"},
		{head + "A,a,,,2026-01-05 10:00:00 CST", "line 2: cannot read the time"},
		{head + "A,a,,,9999-01-05T10:00:00Z", "line 2: the time is in the year 9999"},
		{head + "A,a,,,,x", "line 2: the row has 6 cells"},
		{head + "web 1,a,,,\nweb 1,b,,,,x", "line 3: the row has 6 cells"},
		{head + "web 1,a,,,\nweb 1,b \"c\",,,", "line 3: bad CSV"},
		{head + "A,\"a\nB,b", "line 2: bad CSV"},
		{head + "A,caf\xe9", "line 2: the text is not UTF-8"},
		{head + "A," + strings.Repeat("a", 2<<20), "line 2: the record is longer"},
		{"title\nprocess,event,Event\n", `line 2: the column "event" appears twice`},
		{"city,size\nA,a", "line 1: want JSON lines, or CSV"},
		{first + `{"event":"b"}`, `line 3: "process" is missing`},
		{first + `{"process":"A","event":["b"]}`, "line 3: bad JSON: want a string or a number"},
		{first + `{"process":"A","eve` + "\n" + first, "line 3: bad JSON"},
		{first + `{'process': 'A', 'event': 'b'}`, "line 3: bad JSON"},
		{first + `cess":"A","event":"b","send":"m"}`, "line 3: bad JSON"},
		{first + `{"process":"A","event":"b" "c"}`, "line 3: bad JSON"},
		{first + `{"level":"info","event":"b","recv":"m"}`, `line 3: "process" is missing`},
		{"\x0a\x82\x01\x0a\x1c\xff\x00binary", "line 1: want JSON lines, or CSV"},
		{first + "{" + strings.Repeat(" ", 2<<20), "line 3: the record is longer"},
		{"", "no events"},
		{head, "no events"},
	} {
		if _, err := read(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.80q: got %v, want %s", c[0], err, c[1])
		}
	}
}

// Whatever is read can be written in every form, and names stay text in each.
func FuzzRead(f *testing.F) {
	f.Add(sample("jsonl"))
	f.Add(sample("csv"))
	f.Add(`{"process":"<a b>\n{","event":"</text>\u001b[2J\uffff","send":"&\u0000"}` +
		`{"process":1,"event":2,"recv":"&\u0000","time":0}`)
	for _, write := range spanFormats {
		f.Add(write(randomCalls(1, 1, 30*time.Millisecond).spans[:3]))
	}
	f.Add(sharedSpans)
	f.Add(goVectorLog)
	f.Add(goVectorPattern + "\n=== (?<trace>.*) ===\n" + goVectorLog + "=== 2 ===\n" + goVectorLog)
	f.Add(registerHistory)
	f.Fuzz(func(t *testing.T, text string) {
		tr, err := read(text)
		if err != nil {
			return
		}
		summary := must(tr.Summarize(t.Context()))
		if again := must(read(written(tr.WriteShiViz))); again.Len() != tr.Len() {
			t.Errorf("%d events came back from ShiViz's format as %d", tr.Len(), again.Len())
		}
		listed := trace.Options{Order: "listed"}
		if again := must(listed.Read(t.Context(), logOf(written(tr.WriteJSON)))); again.Len() != tr.Len() {
			t.Errorf("%d events came back from JSON as %d", tr.Len(), again.Len())
		}
		timeline, shiviz := written(tr.WriteTimeline), written(tr.WriteShiViz)
		if strings.Count(timeline, "\n") != 1+tr.Len() || strings.Count(shiviz, "\n") != 2+2*tr.Len() ||
			strings.ContainsAny(timeline+shiviz+summary.String()+strings.Join(tr.Notes(), ""), "\x00\x1b\r") {
			t.Errorf("a name broke out of its place:\n%q\n%q", timeline, shiviz)
		}
		for svg := xml.NewDecoder(strings.NewReader(written(tr.WriteSVG))); err == nil; {
			_, err = svg.Token()
		}
		if !errors.Is(err, io.EOF) {
			t.Errorf("SVG: %v", err)
		}
	})
}
