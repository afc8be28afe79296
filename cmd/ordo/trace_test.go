package main

import (
	"strings"
	"testing"
)

const traceSample = "../../clock/trace/testdata/checkout.jsonl"

func traceExecute(t *testing.T, stdin, args string) (string, error) {
	var out strings.Builder
	cmd := newRootCommand()
	cmd.SetArgs(strings.Fields("trace " + strings.ReplaceAll(args, "FILE", traceSample)))
	cmd.SetIn(strings.NewReader(stdin))
	cmd.SetOut(&out)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func TestTraceOutputs(t *testing.T) {
	for args, want := range map[string]string{
		"FILE":                  "25ms before its send",
		"FILE --summary":        "Concurrent pairs: 5 of 10 (50.0%)",
		"FILE --summary --json": `"least_skew_ns":35000000`,
		"FILE --json": `"lamport":3,"vector":{"bank":1,"depot":2,"shop":1},` +
			`"hlc":"1767607200120000000.0000000002"}`,
		"FILE --relate order,ship":     "before\n",
		"FILE --relate ship,order":     "after\n",
		"FILE --relate cancel,paid":    "concurrent\n",
		"FILE --relate paid,paid":      "same\n",
		"FILE - --relate cancel,audit": "before\n",
		"FILE --svg":                   `class="message early"`,
		"FILE --shiviz":                "\nbank {\"bank\":1,\"shop\":1}\npaid recv charge, send receipt\n",
		"--simulate --messages 2":      `"event":"e4","recv":`,
		"--simulate --summary":         "Events: 20.",
	} {
		got, err := traceExecute(t, "process,event,recv\nops,audit,stop", args)
		if err != nil || !strings.Contains(got, want) {
			t.Errorf("%s: %v; want %q in:\n%s", args, err, want, got)
		}
	}
}

func TestTraceNotesStayOffStandardOutput(t *testing.T) {
	var out, notes strings.Builder
	cmd := newRootCommand()
	cmd.SetArgs([]string{"trace", "-", "--relate", "a,b"})
	cmd.SetIn(strings.NewReader("process,event,send,receive\nA,a,m,\nB,b,,m"))
	cmd.SetOut(&out)
	cmd.SetErr(&notes)
	err := cmd.ExecuteContext(t.Context())
	if err != nil || out.String() != "before\n" || notes.String() != `note: read the field "receive" as "recv"`+"\n" {
		t.Errorf("got %v, %q and the notes %q", err, out.String(), notes.String())
	}
}

func TestTraceRefusals(t *testing.T) {
	for args, want := range map[string]string{
		"":                         "name a log file",
		"FILE FILE":                "checkout.jsonl is given twice",
		"FILE --order random":      "auto, listed or time",
		"FILE --execution 2":       "only a ShiViz log",
		"FILE --pattern (":         "cannot use the pattern",
		"FILE --relate paid":       "two event names",
		"FILE --relate paid,nope":  `no event named "nope"`,
		"FILE --svg out.svg":       "--svg > out.svg",
		"FILE --svg --json":        "none of the others",
		"FILE --skew 1s":           "--skew needs --simulate",
		"FILE --simulate":          "reads no file",
		"--simulate --processes 1": "processes, not 1",
	} {
		if out, err := traceExecute(t, "", args); err == nil || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("%s: got %v and %q, want %q", args, err, out, want)
		}
	}
}
