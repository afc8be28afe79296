package history

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

func summary(h History) string {
	var out strings.Builder
	for _, op := range h {
		if !op.IsNemesis() {
			fmt.Fprintf(&out, "%s %s %s %s|", op.Process, op.Type, op.F, op.Value.appendJSON(nil))
		}
	}
	return out.String()
}

func mustRead(t *testing.T, text string) History {
	t.Helper()
	h, err := Read(t.Context(), strings.NewReader(text))
	if err != nil {
		t.Fatalf("%v, in %.300q", err, text)
	}
	return h
}

const sampleSummary = `0 invoke cas [1,"a b"]|0 info cas "timed-out"|1 invoke read null|1 ok read 16|`

var samples = map[string]string{
	"EDN maps": `; a comment with { and "
{:process 0, :type :invoke, :f :cas, :value [1 "a b"], :extra #{1 {2 3}}}
{:process :nemesis :type :info :f :start :value #object[java.net.Inet4Address 0x4bd07fe5 10.0.0.1 #"\d+"]}
#_{:type :nonsense}
#jepsen.history.Op{:process 0 :type :info :f :cas :value :timed-out :error [:timeout \] "\"}"]}
{:process 1 :type :invoke :f :read}
{:process 1 #_:ignored :type :ok :f :read :value 0x10}
`,
	"EDN vector": `[{:process 0 :type :invoke :f :cas :value (1 "a b")},
 {:process 0 :type :info :f :cas :value :timed-out}
 {:process 1 :type :invoke :f :read :value nil} {:process 1 :type :ok :f :read :value 16N}] ; the end`,
	"EDN list": `(#knossos.op.Op {:process 0 :type :invoke :f :cas :value [1 "a b"]}
 {:process 0 :type :info :f :cas :value :timed-out}
 {:process 1 :type :invoke :f :read :value nil} {:process 1 :type :ok :f :read :value +16})`,
	"JSON array": `[
  { "process" : 0, "type": "invoke", "f": "cas", "value": [ 1, "a\u0020b" ], "x": {"y": [{}, "]"]} },
  {"process":0,"type":"info","f":"cas","value":"timed-out"},
  {"process":1,"type":"invoke","f":"read","value":null},{"process":1,"type":"ok","f":"read","value":16}
]`,
	"JSON lines": `{"process":0,"type":"invoke","f":"cas","value":[1,"a b"],"ordo_format":1}
{"process":"nemesis","type":"info","f":"kill","value":{"n1":true}}
{"process":0,"type":"info","f":"cas","value":"timed-out"}
{"process":1,"type":"invoke","f":"read"}
{"process":1,"type":"ok","f":"read","value":16}
`,
	"history.txt": "0\t:invoke\t:cas\t[1 \"a b\"]\n:nemesis\t:info\t:start\tCut off {:n1 #{\n" +
		"0\t:info\t:cas\t:timed-out\tindeterminate: java.io.IOException\n\tat Client.call(Client.java:12)\n" +
		"1   :invoke :read   nil\n1 :ok :read 16\n",
	"log": `[main] INFO starting 5 workers
INFO  jepsen.util - 0	:invoke	:cas	[1 "a b"]
INFO  jepsen.util - :nemesis	:info	:start	nil
2024-01-02 03:04:05,678{GMT}	INFO	[jepsen worker 0] jepsen.util: 0	:info	:cas	:timed-out	gone
INFO [2024-01-02 03:04:06,000] jepsen worker 1 - jepsen.print 1	:invoke	:read	nil
INFO [2024-01-02 03:04:06,001] jepsen worker 1 - jepsen.print 1	:ok	:read	16
{:process 1, :type :ok, :f :read, :value 3}
 :type :ok :f :read
Everything looks good!`,
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	if _, err := io.WriteString(w, text); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestEveryFormGivesTheSameHistory(t *testing.T) {
	for name, text := range samples {
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		for how, saved := range map[string]string{
			"as it is":         text,
			"with a mark":      "\ufeff" + text,
			"CRLF":             strings.ReplaceAll(text, "\n", "\r\n"),
			"CR":               strings.ReplaceAll(text, "\n", "\r"),
			"blank lines":      "\n \n" + strings.ReplaceAll(text, "\n", "\n\n") + "\n\n",
			"no final newline": strings.TrimSpace(text),
			"UTF-16":           wide,
			"gzipped":          gzipped(t, wide),
		} {
			h, err := Read(t.Context(), iotest.OneByteReader(strings.NewReader(saved)))
			if got := summary(h); err != nil || got != sampleSummary {
				t.Errorf("%s, %s: got %s, %v", name, how, got, err)
			}
		}
	}
}

func TestTheWindowMayEndAnywhere(t *testing.T) {
	for name, text := range samples {
		for cut := range len(text) {
			if got := summary(mustRead(t, strings.Repeat(" ", windowSize-cut-1)+"\n"+text)); got != sampleSummary {
				t.Fatalf("%s, cut at %d: got %s", name, cut, got)
			}
		}
	}
}

func TestColoursInALogAreNotPartOfAValue(t *testing.T) {
	if got := summary(mustRead(t, "\x1b[32mINFO jepsen.util - 1 :ok :read nil\x1b[0m\n")); got != "1 ok read null|" {
		t.Errorf("got %s", got)
	}
}

func TestFields(t *testing.T) {
	h := mustRead(t,
		"\n{:type :invoke\n :index 7 :time 12 :node \"n1\" :key :k}\n\n{:type :fail :error [:no 1] :time 1.5e3}")
	first, second := h[0], h[1]
	if first.Line != 2 || first.Index != 7 || first.Time != 12 || first.Node != "n1" || !first.Key.Equal(String("k")) {
		t.Errorf("first entry: %+v", first)
	}
	if second.Line != 5 || second.Index != 1 || second.Time != 1500 || second.Error != "[:no 1]" ||
		!second.Process.IsNil() {
		t.Errorf("second entry: %+v", second)
	}
}

func TestEmptyHistories(t *testing.T) {
	for _, text := range []string{"", " \n", "[]", "( )", "; nothing", "\ufeff"} {
		if h := mustRead(t, text); len(h) != 0 {
			t.Errorf("%q has %d entries", text, len(h))
		}
	}
}

func nested(depth int) string {
	return "{:type :ok :value " + strings.Repeat("[", depth) + strings.Repeat("]", depth) + "}"
}

func TestBadInputNamesTheLineAndTheCause(t *testing.T) {
	const edn, json, text, log = "{:type :ok}\n", `{"type":"ok"}` + "\n", "0 :invoke :read nil\n", "INFO " +
		"jepsen.util - 0 :invoke :read nil\n"
	for _, c := range []struct{ input, want string }{
		{edn + "{:type :ok :value [1", "line 2: the file is truncated"},
		{"[" + edn, "line 2: the file is truncated"},
		{"[" + edn + "]\n[]", `line 3: unexpected "[]" after the end`},
		{edn + "{:type :ok\n :value [1}}", `line 3: unexpected "}}"`},
		{edn + "{:type :ok :value}", `line 2: unexpected "}"`},
		{edn + "{:type :ok :value 1x}", `line 2: "1x" is not a valid value`},
		{edn + `{:type :ok :value "\q"}`, "line 2: a string has a bad escape"},
		{edn + "{:value 1}", "line 2: the entry has no type"},
		{edn + "{:type :done}", "line 2: the entry's type is :done"},
		{edn + "7 ", "line 2: expected an entry"},
		{edn + nested(maxDepth+1), "line 2: values are nested more than 100"},
		{edn + "{:ignored " + strings.Repeat("#_", 500), "line 2: values are nested more than 100"},
		{edn + "{:ignored " + strings.Repeat("#a ", 500), "line 2: values are nested more than 100"},
		{json + `{"type" "ok"}`, "line 2: expected ':'"},
		{json + `{"type":"ok" "f":"read"}`, "line 2: expected ','"},
		{json + `{"type":ok}`, `line 2: "ok" is not a valid value`},
		{json + `{"type":"o` + "\n" + json, "line 2: the string"},
		{`{"type":"ok","ordo_format":2}`, "line 1: the history is in format 2"},
		{text + "0 :ok :read", "line 2: the entry is truncated"},
		{text + "0 :ok :read [1\n", "line 2: the entry is truncated"},
		{text + "0 :ok :read ni", "line 2: the file is truncated"},
		{text + "0 :o", `line 2: "0 :o" is not an entry`},
		{log + "INFO jepsen.util - 0 :o\n" + log, "line 2: the entry is truncated"},
		{log + "INFO jeps", "line 2: the entry is truncated"},
		{"name,age\nann,3\n", `line 1: "name,age" is not an entry`},
		{"\x1b[2J\n", `line 1: "\u001b[2J" is not an entry`},
		{gzipped(t, edn+edn)[:30], "truncated"},
	} {
		_, err := Read(t.Context(), strings.NewReader(c.input))
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80q: got %v, want %s", c.input, err, c.want)
		}
	}
	mustRead(t, nested(maxDepth))
}

type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), min(len(p), 4096))), nil
}

func TestAnEndlessEntryIsRefused(t *testing.T) {
	for _, start := range []string{`{:value "`, "0 :ok :read "} {
		_, err := Read(t.Context(), io.MultiReader(strings.NewReader(start), endless("x")))
		if err == nil || !strings.Contains(err.Error(), "longer than 64 MiB") {
			t.Errorf("%s: got %v", start, err)
		}
	}
}

func TestALargeEntryIsRead(t *testing.T) {
	const items = largeEntry
	h := mustRead(t, "{:type :ok :value ["+strings.Repeat("12 ", items)+"]}\n{:type :fail}")
	if len(h) != 2 || h[0].Value.Len() != items || h[1].Type != Fail {
		t.Errorf("got %d entries, the first with %d items", len(h), h[0].Value.Len())
	}
}

func TestALongHistoryIsWholeWhateverItsSizeSuggests(t *testing.T) {
	short, long := strings.Repeat("0 :ok :read 1\n",
		30_000), strings.Repeat("0 :ok :read 1"+strings.Repeat(" ", 150)+"\n", 30_000)
	for _, text := range []string{short + long, long + short + short + short} {
		h := mustRead(t, text)
		if len(h) != strings.Count(text, "\n") {
			t.Errorf("got %d entries", len(h))
		}
		for i, op := range h {
			if op.Line != i+1 {
				t.Fatalf("entry %d is from line %d", i, op.Line)
			}
		}
	}
}

func TestReadStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cause := errors.New("enough")
	cancel(cause)
	if _, err := Read(ctx, endless("\n")); !errors.Is(err, cause) {
		t.Errorf("got %v", err)
	}
}
