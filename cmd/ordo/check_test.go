package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/leaf/published"
)

func runCheckCommand(t *testing.T, stdin io.Reader, args ...string) (stdout, stderr string, code exitCode) {
	t.Helper()
	var out, errs strings.Builder
	root := newRootCommand()
	root.SetIn(stdin)
	root.SetOut(&out)
	root.SetErr(&errs)
	root.SetArgs(append([]string{"check"}, args...))
	err := root.ExecuteContext(t.Context())
	code, reported := errors.AsType[exitCode](err)
	if err != nil && !reported {
		return out.String(), errs.String() + err.Error(), exitCannotRun
	}
	return out.String(), errs.String(), code
}

func TestCheckGivesThePublishedVerdicts(t *testing.T) {
	for _, row := range published.Verdicts(t) {
		t.Run(row.Name, func(t *testing.T) {
			// Other checkers pass a history in which nothing succeeded, and Ordo does not.
			if row.Verdict == "true" && !checkAnySuccess(t, row.Path) {
				row.Verdict = "unknown"
			}
			stdout, stderr, code := runCheckCommand(t, nil, append(row.Flags, row.Path)...)
			wantCode := map[string]exitCode{"false": exitBroken, "unknown": exitUndecided}[row.Verdict]
			explained := code != exitBroken || strings.Contains(stderr, "line ")
			if stdout != row.Path+"\t"+row.Verdict+"\n" || code != wantCode || !explained {
				t.Errorf("%s: want %s, got exit code %d\n%s%s", row.Flags, row.Verdict, code, stdout, stderr)
			}
		})
	}
}

func checkAnySuccess(t *testing.T, path string) bool {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Contains(text, []byte(":ok")) || bytes.Contains(text, []byte(`"ok"`))
}

const checkStaleRead = `{"process":0,"type":"invoke","f":"write","value":["k",1],"node":"n1","time":1000000}
{"process":0,"type":"ok","f":"write","value":["k",1],"node":"n1","time":2000000}
{"process":1,"type":"invoke","f":"read","value":["k",null],"node":"n2\u001b[0m","time":4500000}
{"process":1,"type":"ok","f":"read","value":["k",null],"time":5000000}
`

func TestCheckExplains(t *testing.T) {
	stdout, stderr, code := runCheckCommand(t, strings.NewReader(checkStaleRead), "-m", "register",
		"--independent", "-")
	const want = `-: stale-read on key k
  Process 1's read of nil began after process 0's write of 1 had completed. ` +
		`By then the initial nil had been replaced, and nothing writes it again.
    line 1-2  process 0  node n1         ok  write ["k" 1]
    line 3-4  process 1  node n2\x1b[0m  ok  read ["k" nil]
-: rules out linearizable
-: linearizable_prefix=3 lost=1 max_staleness_ms=2.5 stale_reads=1
`
	if stdout != "-\tfalse\n" || stderr != want || code != exitBroken {
		t.Errorf("exit code %d\n%s%s", code, stdout, stderr)
	}
}

func TestCheckJSON(t *testing.T) {
	stdout, _, _ := runCheckCommand(t, strings.NewReader(checkStaleRead), "-m", "register",
		"--independent", "--json", "-")
	var report checkReport
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || report.Verdict != "false" ||
		report.Anomalies[0].Ops[1].Line != 3 {
		t.Errorf("got %s, %v", stdout, err)
	}
	stdout, _, _ = runCheckCommand(t, strings.NewReader("\n{}"), "-m", "register", "--json", "-")
	if want := `{"file":"-","model":"register","error":"the entry has no type","line":2}` + "\n"; stdout != want {
		t.Errorf("got %s", stdout)
	}
}

// checkInFolder moves the test into a new folder with these files.
func checkInFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700),
			os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestCheckExitCodes(t *testing.T) {
	checkInFolder(t, map[string]string{
		"good": "0 :ok :write 1\n0 :ok :read 1\n", "wrong": "0 :ok :read 5\n", "empty": "",
		"cut": "{:type :ok", "keyed": checkStaleRead,
		"unread": "0 :ok :add 1\n", "refused": "0 :fail :write 1\n",
	})
	silent, unblock := io.Pipe()
	defer unblock.CloseWithError(io.EOF)
	for _, c := range []struct {
		args, stdout, stderr string
		code                 exitCode
	}{
		{"-m register -f edn good", "good\ttrue\n", "", 0},
		{"-m register --initial 5 wrong", "wrong\ttrue\n", "", 0},
		{"-m register good empty", "good\ttrue\nempty\tunknown\n", "empty: the history is empty", exitUndecided},
		{"-m register wrong empty", "wrong\tfalse\nempty\tunknown\n", "nobody wrote", exitBroken},
		{"-m register cut wrong", "wrong\tfalse\n", "ordo: cut: line 1: the file is truncated", exitCannotRun},
		{"-m register keyed", "", "use --independent", exitCannotRun},
		{"-m register refused", "refused\tunknown\n", "no operation succeeded", exitUndecided},
		{"-m counter unread", "unread\tunknown\n", "never read", exitUndecided},
		{"-m register missing", "", "ordo: missing: no such file", exitCannotRun},
		{"-m register .", "", "is a directory with none of history.edn", exitCannotRun},
		{"-m register --timeout 10ms -", "-\tunknown\n", "timed out after 10ms", exitUndecided},
		{"-m register --max-memory 1KiB good", "good\tunknown\n", "more than 1 KiB of memory", exitUndecided},
		{"-m register --max-memory lots good", "", "not a size", exitCannotRun},
		{"-m register --initial [1 good", "", "--initial", exitCannotRun},
		{"-m register", "", "at least one history file", exitCannotRun},
		{"-m register --order line good", "", "choose time or file", exitCannotRun},
		{"good", "", "--model is required", exitCannotRun},
	} {
		stdout, stderr, code := runCheckCommand(t, silent, strings.Fields(c.args)...)
		if stdout != c.stdout || !strings.Contains(stderr, c.stderr) || code != c.code {
			t.Errorf("%s: exit code %d\n%s%s", c.args, code, stdout, stderr)
		}
	}
}
