package checkfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Jepsen and Maelstrom save each run in a folder store/NAME/TIMESTAMP, to which store/latest links.
// It holds history.edn, and a jepsen.log that starts with the options of the run. For Maelstrom,
// NAME is the workload.

// historyNames lists the files in which a run keeps its history, from the most to the least complete.
var historyNames = []string{"history.edn", "history.jsonl", "history.json", "history.txt"}

// workloads lists the workloads of Maelstrom that are models.
var workloads = []string{
	"g-counter", "pn-counter", "g-set", "broadcast", "unique-ids", "lin-kv", "txn-list-append", "txn-rw-register",
}

// historyAt returns the history file in the folder of a run. It returns any other path unchanged.
func historyAt(path string) (string, error) {
	if info, err := os.Stat(path); path == "-" || err != nil || !info.IsDir() {
		return path, nil
	}
	for _, folder := range []string{path, filepath.Join(path, "latest")} {
		for _, name := range historyNames {
			for _, file := range []string{filepath.Join(folder, name), filepath.Join(folder, name+".gz")} {
				if _, err := os.Stat(file); err == nil {
					return file, nil
				}
			}
		}
	}
	return "", fmt.Errorf("it is a directory with none of %s", strings.Join(historyNames, ", "))
}

// MayBeRun reports whether a path may name a run of Maelstrom or its history, and so may need no model.
func MayBeRun(path string) bool {
	info, err := os.Stat(path)
	return strings.HasPrefix(filepath.Base(path), "history.") || err == nil && info.IsDir()
}

// ErrNoModel says that the user must name a model.
var ErrNoModel = errors.New("--model is required: choose from " + strings.Join(models.Names(), ", "))

// complete chooses what the user left open: the model, and the levels for transactions. For a run
// of Maelstrom they are those that it ran with. It returns notes that say what it chose.
func (r *Request) complete(path string, h history.History) (notes []string, err error) {
	var run runOptions
	if path != "-" && MayBeRun(path) {
		run = readRunOptions(path)
	}
	if r.Model == "" {
		switch r.Model = cmp.Or(run.workload, guessWorkload(h)); {
		case r.Model == "":
			return nil, ErrNoModel
		case !slices.Contains(workloads, r.Model):
			return nil, fmt.Errorf("the workload %.40q is not one of Maelstrom's that Ordo knows, so %w",
				r.Model, ErrNoModel)
		}
		notes = append(notes, "checked as Maelstrom's "+r.Model+" workload; --model chooses another")
	}
	maelstrom := strings.HasPrefix(r.Model, "txn-")
	switch o := &r.Options; {
	case !strings.HasSuffix(r.Model, "list-append") && !strings.HasSuffix(r.Model, "rw-register"):
	case r.LevelsGiven && len(o.ConsistencyModels)+len(o.Anomalies) == 0:
		o.Anomalies = []string{"G0"} // elle-cli's default
		notes = append(notes, "-c names no level and -a no anomaly, so only G0 is forbidden, as in elle-cli")
	case r.LevelsGiven:
	case maelstrom && len(run.levels) > 0:
		o.ConsistencyModels = run.levels
		notes = append(notes, "checked for "+strings.Join(run.levels, ", ")+", as jepsen.log says")
	case maelstrom:
		notes = append(notes, "checked for strict-serializable, since no jepsen.log names the run's levels; see -c")
		fallthrough
	default:
		o.ConsistencyModels = []string{"strict-serializable"}
	}
	return notes, nil
}

// requireEverySuccess withdraws a pass if some kind of operation never succeeded. Maelstrom fails such
// a run whatever the workload's checker says, as when a node does not implement compare-and-set.
func (o *Outcome) requireEverySuccess() {
	if o.Result.Verdict != checker.Valid {
		return
	}
	if names := neverSucceeded(o.History); len(names) > 0 {
		o.Result.Verdict = checker.Unknown
		o.Result.Reason = fmt.Sprintf("no %.40q succeeded, so Maelstrom does not pass this run; "+
			"with --model, the operations that did succeed get a verdict", names[0])
	}
}

type runOptions struct {
	workload string
	levels   []string
}

// The log has the options both as a command line and as an EDN map.
var (
	workloadPattern = regexp.MustCompile(`(?m):workload\s+:([\w-]+)|^lein run .*? (?:-w|--workload)[ =]([\w-]+)`)
	levelsPattern   = regexp.MustCompile(
		`(?m):consistency-models\s+(?:#\{|[\[(])([^\])}]*)|^lein run .*? --consistency-models[ =](\S+)`)
	namePattern = regexp.MustCompile(`[\w+-]+`)
)

func readRunOptions(historyPath string) (run runOptions) {
	folder, err := filepath.Abs(filepath.Dir(historyPath))
	if resolved, linkErr := filepath.EvalSymlinks(folder); err == nil && linkErr == nil {
		folder = resolved
	}
	if name := filepath.Base(filepath.Dir(folder)); slices.Contains(workloads, name) {
		run.workload = name
	}
	log, err := os.Open(filepath.Join(folder, "jepsen.log"))
	if err != nil {
		return run
	}
	defer func() { _ = log.Close() }()
	const optionsEnd = 1 << 18
	head, _ := io.ReadAll(io.LimitReader(log, optionsEnd)) // what could be read is all there is to go by
	if match := workloadPattern.FindSubmatch(head); match != nil {
		run.workload = string(match[1]) + string(match[2])
	}
	if match := levelsPattern.FindSubmatch(head); match != nil {
		run.levels = namePattern.FindAllString(string(match[1])+string(match[2]), -1)
	}
	return run
}

// guessWorkload names the workload of Maelstrom that has operations like those of h, or returns "".
func guessWorkload(h history.History) string {
	adds := slices.ContainsFunc(h, func(op history.Op) bool { return op.F == "add" })
	for i := range h {
		switch op := &h[i]; {
		case op.IsNemesis():
		case op.F == "broadcast":
			return "broadcast"
		case op.F == "generate":
			return "unique-ids"
		case op.F == "cas" && op.Value.At(1).Len() == 2:
			return "lin-kv"
		case adds && op.F == "read" && op.Final && op.Value.Kind() == history.KindInt:
			return "pn-counter"
		case adds && op.F == "read" && op.Value.Len() > 0:
			return "g-set"
		case op.F == "txn":
			for step := range op.Value.Items() {
				switch step.At(0).Name() {
				case "append":
					return "txn-list-append"
				case "w":
					return "txn-rw-register"
				}
			}
		}
	}
	return ""
}
