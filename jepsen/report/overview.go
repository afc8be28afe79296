package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// overview is the page of a comparison, a benchmark, or both.
type overview struct {
	Title, Subtitle string
	Standing        matrix.Standing
	// Troubles lists the first few runs that broke a promise or were undecided, and More lists the rest.
	Troubles, More []trouble
	Answer         answer
	Grids          []grid
	Key            []matrix.Meaning
	Sweeps         []figure
	Command        string
	Bench          *benchSection
}

type trouble struct {
	Standing          matrix.Standing
	Run, Reason, Href string
}

const troublesAtFirstSight = 3

func newOverview(s saved, pages []string) overview {
	o := overview{Bench: newBenchSection(s.bench)}
	if len(s.Runs) == 0 {
		o.Title, o.Subtitle = o.Bench.Title, o.Bench.Subtitle
		return o
	}
	o.Title, o.Standing = headline(s.Runs)
	o.Subtitle, o.Command = extent(s.Runs), prose(s.Command)
	o.Answer, o.Sweeps = newAnswer(s.Runs, pages), sweepFigures(s.Runs)
	o.Grids, o.Key = newGrids(s.Runs, pages), matrix.TableKey(matrix.Tables(s.Runs))
	all := troubles(s.Runs, pages)
	o.Troubles = first(all, troublesAtFirstSight)
	o.More = all[len(o.Troubles):]
	return o
}

func ascending[T any](by func(T) float64) func(a, b T) int {
	return func(a, b T) int { return cmp.Compare(by(a), by(b)) }
}

func describe(r results.Run) string {
	if r.Nemesis == "none" {
		return fmt.Sprintf("%s with no fault (%s)", name(r.Backend), name(r.Workload))
	}
	return fmt.Sprintf("%s under %s (%s)", name(r.Backend), faultName(r.Nemesis), name(r.Workload))
}

func applicable(runs []results.Run) []results.Run {
	return matrix.Filter(runs, func(r results.Run) bool { return !r.NotApplicable })
}

// backendsWhere names the backends whose runs pass a test.
func backendsWhere(runs []results.Run, test func(own []results.Run) bool) (names []string) {
	for _, backend := range matrix.Distinct(runs, matrix.Backend) {
		if test(matrix.Where(runs, matrix.Backend, backend)) {
			names = append(names, name(backend))
		}
	}
	return names
}

func headline(runs []results.Run) (string, matrix.Standing) {
	runs = applicable(runs)
	tally := map[results.Promise]int{}
	for _, r := range runs {
		tally[r.Promise]++
	}
	backends := matrix.Distinct(runs, matrix.Backend)
	switch overall := results.Overall(runs); {
	case len(runs) == 0:
		return "No run was applicable", matrix.Undecided
	case overall == results.Broken:
		guilty := backendsWhere(runs, func(own []results.Run) bool { return results.Overall(own) == results.Broken })
		share := integer(tally[results.Broken]) + " of " + count(len(runs), "run")
		return sentenceList(guilty) + " broke a promise in " + share, matrix.Broken
	case overall != results.Held:
		share := integer(len(runs)-tally[results.Held]) + " of " + count(len(runs), "run")
		return "No verdict in " + share, matrix.Undecided
	case len(backends) == 1:
		return name(backends[0]) + " kept its promise", matrix.Kept
	case len(backends) == 2:
		return "Both backends kept their promises", matrix.Kept
	default:
		return fmt.Sprintf("All %d backends kept their promises", len(backends)), matrix.Kept
	}
}

// extent says how much was run.
func extent(runs []results.Run) string {
	operations := 0
	for _, r := range runs {
		operations += r.Ops.OK + r.Ops.Fail + r.Ops.Info
	}
	faults := matrix.Filter(matrix.Distinct(runs, matrix.Nemesis), func(n string) bool { return n != "none" })
	parts := []string{
		count(len(applicable(runs)), "run"), count(len(matrix.Distinct(runs, matrix.Workload)), "workload"),
		count(len(faults), "fault"), count(operations, "operation"),
	}
	if seeds := matrix.Distinct(runs, func(r results.Run) string { return fmt.Sprint(r.Seed) }); len(seeds) == 1 {
		parts = append(parts, "seed "+seeds[0])
	}
	if runs[0].Simulated { // A simulated run has no real date.
		parts = append(parts, "simulated")
	} else if i := slices.IndexFunc(runs, func(r results.Run) bool { return !r.Started.IsZero() }); i >= 0 {
		parts = append(parts, runs[i].Started.UTC().Format(dateLayout))
	}
	return strings.Join(parts, " · ")
}

const dateLayout = "2 Jan 2006, 15:04 MST"

// troubles lists the runs whose promise did not hold, those that broke it first.
func troubles(runs []results.Run, pages []string) []trouble {
	var broken, undecided []trouble
	for i, r := range runs {
		if r.Promise == results.Held || r.NotApplicable {
			continue
		}
		c := matrix.CellOf(runs, i, "")
		t := trouble{c.Standing, describe(r), shown(r.Reason, valueLimit), evidenceOf(c, pages)}
		if t.Standing == matrix.Broken {
			broken = append(broken, t)
		} else {
			undecided = append(undecided, t)
		}
	}
	return append(broken, undecided...)
}
