package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
)

// checkCase is a command line, its exit code, and some text that must be on either output.
type checkCase struct {
	args string
	code exitCode
	text string
}

func checkCases(t *testing.T, cases []checkCase) {
	t.Helper()
	for _, c := range cases {
		args := strings.Fields(c.args)
		for i := range args {
			args[i] = strings.Trim(args[i], "'")
		}
		if stdout, stderr, code := runCheckCommand(t, nil, args...); code != c.code ||
			!strings.Contains(stdout+stderr, c.text) {
			t.Errorf("%s: want exit code %d and %q, got %d\n%s%s", c.args, c.code, c.text, code, stdout, stderr)
		}
	}
}

// checkEntries writes an invocation and its success for each of "process f value fields", split by
// semicolons. FROM..TO stands for a word that differs between the two entries.
func checkEntries(script string) string {
	var out strings.Builder
	for operation := range strings.SplitSeq(script, ";") {
		for i, kind := range []string{"invoke", "ok"} {
			words := strings.Fields(operation)
			for j, word := range words {
				if ends := strings.Split(word, ".."); len(ends) == 2 {
					words[j] = ends[i]
				}
			}
			fmt.Fprintf(&out, "{:process %s :type :%s :f :%s :value %s}\n", words[0], kind,
				words[1], strings.Join(words[2:], " "))
		}
	}
	return out.String()
}

func TestCheckChoosesAnOrderOrAsks(t *testing.T) {
	checkInFolder(t, map[string]string{
		"joined":   checkEntries("0 write 1 :time 10..20; 0 write 2 :time 50..60; 1 read 1 :time 30..40"),
		"harmless": checkEntries("0 write 1 :time 10..20; 0 read 1 :time 50..60; 1 read 1 :time 30..40"),
		"indexed": checkEntries("0 write 1 :index 0..1 :time 1; 0 write 2 :index 4..5 :time 2; " +
			"1 read 1 :index 2..3 :time 3"),
		"restarted": checkEntries("0 write 1 :index 0..1; 1 read 1 :index 0..1"),
		"extra":     checkEntries("0 write 1 :table 7; 1 read 1 :table 8"),
	})
	checkCases(t, []checkCase{
		{"-m register joined", exitCannotRun, "line 4 comes before line 5 but has a later time"},
		{"-m register joined", exitCannotRun, "--order time or --order file"},
		{"-m register --order time joined", 0, "true"},
		{"-m register --order file joined", exitBroken, "stale-read"},
		{"-m register harmless", 0, "the same in both orders"},
		{"-m register indexed", 0, "true"},
		{"-m register --order file indexed", exitBroken, "stale-read"},
		{"-m register --order time indexed", exitBroken, "stale-read"},
		{"-m register restarted", 0, "the index falls at line 3"},
		{"-m register --order time restarted", exitCannotRun, "line 1: --order time needs a time"},
		{"-m register extra", 0, `"table" (line 1)`},
	})
}

// checkStaleList is serializable, but not strictly.
const checkStaleList = "0 :ok :txn [[:append 1 1]]\n1 :ok :txn [[:r 1 nil]]\n1 :ok :txn [[:r 1 [1]]]\n"

func TestCheckReadsARunOfMaelstrom(t *testing.T) {
	const stale = checkStaleList
	lagging := checkEntries("0 add 2; 1 read nil..0; 1 read nil..2 :final? true")
	weakLog := "Running test:\n{:workload :txn-list-append\n :consistency-models\n (:read-committed)}"
	shortLog := "lein run test -w txn-list-append --consistency-models serializable --rate 5\n"
	lossy := checkEntries("0 broadcast 1; 0 read nil..[1] :final? true; 1 read nil..[] :final? true")
	noCAS := "0 :ok :write [0 1]\n0 :fail :cas [0 [1 2]] :not-supported\n1 :ok :read [0 1]\n"
	checkInFolder(t, map[string]string{
		"store/g-counter/1/history.edn":       lagging,
		"store/txn-list-append/1/history.edn": stale,
		"store/lin-kv/1/history.txt":          noCAS,

		"weak/history.edn": stale, "weak/jepsen.log": weakLog,
		"trimmed/history.edn": stale, "trimmed/jepsen.log": shortLog,
		"echo/history.edn": checkEntries("0 echo 1"), "echo/jepsen.log": " :workload :echo",
		"moved/history.edn": lossy,
	})
	if err := os.Symlink("g-counter/1", "store/latest"); err != nil {
		t.Fatal(err)
	}
	checkCases(t, []checkCase{
		{"store/latest", 0, "Maelstrom's g-counter workload"},
		{"store", 0, "store\ttrue"},
		{"store/latest/history.edn", 0, "true"},
		{"-m counter store/latest", exitBroken, "read-too-low"},
		{"store/txn-list-append/1", exitBroken, "checked for strict-serializable"},
		{"store/lin-kv/1", exitUndecided, `no "cas" succeeded, so Maelstrom does not pass this run`},
		{"-m lin-kv store/lin-kv/1", 0, `no "cas" succeeded`},
		{"weak", 0, "checked for read-committed, as jepsen.log says"},
		{"-m txn-list-append weak/history.edn", 0, "true"},
		{"-m list-append weak/history.edn", exitBroken, "false"},
		{"-c strict-serializable weak", exitBroken, "false"},
		{"trimmed", 0, "checked for serializable"},
		{"moved", exitBroken, "Maelstrom's broadcast workload"},
		{"echo", exitCannotRun, `the workload "echo"`},
	})
}

func TestCheckRunsTheCommandLinesOfElleCLI(t *testing.T) {
	checkInFolder(t, map[string]string{
		"stale":   checkStaleList,
		"bank":    checkEntries("0 read {0 5, 1 -1}"),
		"counter": checkEntries("0 add 1; 0 read 1"),
		"comments": "{:type :invoke :f :read}" + checkEntries("nil write 1; nil write 2") +
			"{:type :ok :f :read :value #{2}}",
	})
	checkCases(t, []checkCase{
		{"-m list-append -c serializable -s 10 -d out -p png -t 1 -b 1 stale", 0,
			"no effect here: --cycle-search-timeout"},
		{"-m list-append -a G1 stale", exitBroken, "false"},
		{"-m list-append -a G1 -c '' stale", 0, "true"},
		{"-m list-append -a G-single-realtime -c '' stale", exitBroken, "false"},
		{"-m list-append -c '' stale", 0, "only G0 is forbidden"},
		{"-m list-append -v stale", exitBroken, `"valid?":false`},
		{"-m list-append -v json stale", exitBroken, `"valid?":false`},
		{"-m list-append --verbose -c serializable stale", 0, `"valid?":true`},
		{"-m list-append stale --output text", exitBroken, "stale\tfalse"},
		{"-m list-append --output=xml stale", exitCannotRun, "unknown --output"},
		{"-m bank bank", exitBroken, "negative-value"},
		{"-m bank -n -o 4 --max-transfer 5 bank", 0, "--max-transfer"},
		{"-m bank -n -o 5 bank", exitBroken, "wrong-total"},
		{"-m counter -c serializable -a G0 -g 2 counter", 0,
			"--anomalies, --group-size, --consistency-models serializable"},
		{"-m comments comments", exitBroken, "causal-reverse"},
		{"--version", 0, "ordo"},
	})
}

// The limit on data is the one used because the Go runtime cannot start under every limit on address
// space. The endless history must end in unknown, whether the check notices the limit or runs into it.
func TestCheckSurvivesAMemoryLimit(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux shows its limits in /proc")
	}
	checkInFolder(t, map[string]string{"good": checkEntries("0 write 1; 0 read 1")})
	for _, flag := range []string{"--timeout=0", "--max-memory=0"} {
		ordo := ordoProcess(t, "check", "-m", "register", flag, "good", "-", "good")
		script := `ulimit -d 300000 && yes "0 :ok :read 1" | "$@"`
		got := finishOrdo(t,
			exec.CommandContext(t.Context(), "sh", append([]string{"-c", script, "sh"}, ordo.Args...)...))
		explained := strings.Contains(got.stderr, "(ulimit -d)") && !strings.Contains(got.stderr, "goroutine")
		if got.stdout != "good\ttrue\n-\tunknown\ngood\ttrue\n" || got.code != int(exitUndecided) || !explained {
			t.Errorf("%s: got %+v", flag, got)
		}
	}
}
