package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// picks says which backends met each need, over all the runs. A backend with a run that was not
// made or not decided is not said to have met a need that the run might have denied.
func picks(runs []results.Run) (facts []fact) {
	made := applicable(runs)
	if len(matrix.Distinct(made, matrix.Backend)) < 2 || len(measured(made)) == 0 {
		return nil
	}
	for _, f := range []fact{pickConsistent(runs), pickDurable(made), pickAvailable(made), pickQuick(made)} {
		if f.Label != "" {
			facts = append(facts, f)
		}
	}
	return facts
}

func allRuns(runs []results.Run, test func(results.Run) bool) string {
	names := backendsWhere(runs, func(own []results.Run) bool {
		return !slices.ContainsFunc(own, func(r results.Run) bool { return !test(r) })
	})
	return cmp.Or(strings.Join(names, ", "), "none")
}

func anomalous(r results.Run) bool {
	return slices.ContainsFunc(r.Findings, func(f results.Finding) bool { return f.Verdict == checker.Invalid })
}

// pickConsistent reads the first table.
func pickConsistent(runs []results.Run) fact {
	t := matrix.Tables(runs)[0]
	f := fact{Label: fmt.Sprintf("Passed “%s” in every run", name(t.Check)), Note: "On the " + name(t.Workload) + " workload."}
	var names []string
	for b, cells := range t.Cells {
		tally := map[matrix.Standing]int{}
		for _, c := range cells {
			tally[c.Standing]++
		}
		switch passed := tally[matrix.Kept] + tally[matrix.Unpromised]; {
		case passed == 0 || passed+tally[matrix.NotApplicable] < len(cells):
		case tally[matrix.Unpromised] > 0:
			names, f.Note = append(names, name(t.Backends[b])+"*"), "* Passed here, but does not always promise it."
		default:
			names = append(names, name(t.Backends[b]))
		}
	}
	f.Value = cmp.Or(strings.Join(names, ", "), "none")
	return f
}

func lost(r results.Run) float64 {
	if r.Amounts.Lost == nil {
		return 0
	}
	return float64(*r.Amounts.Lost)
}

func pickDurable(runs []results.Run) fact {
	counted := slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return r.Amounts.Lost == nil })
	if len(counted) == 0 {
		return fact{}
	}
	workloads := matrix.Distinct(counted, matrix.Workload)
	runs = slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return !slices.Contains(workloads, r.Workload) })
	f := fact{Label: "Lost no acknowledged write", Note: "No run lost one."}
	f.Value = allRuns(runs, func(r results.Run) bool { return r.Promise == results.Held && lost(r) == 0 })
	if worst := slices.MaxFunc(counted, ascending(lost)); lost(worst) > 0 {
		f.Note = fmt.Sprintf("Worst: %s of %s, by %s.", number(lost(worst)), integer(worst.Amounts.Acknowledged), describe(worst))
	}
	return f
}

// pickAvailable compares, on the first workload, the backends that were run under every fault.
func pickAvailable(runs []results.Run) fact {
	runs = slices.DeleteFunc(matrix.Where(runs, matrix.Workload, runs[0].Workload), func(r results.Run) bool { return r.Nemesis == "none" || r.CouldNotRun })
	faults := len(matrix.Distinct(runs, matrix.Nemesis))
	mean := func(own []results.Run) (share float64) {
		for _, r := range own {
			share += r.Amounts.Served
		}
		return share / float64(len(own))
	}
	var means []float64
	for _, backend := range matrix.Distinct(runs, matrix.Backend) {
		if own := matrix.Where(runs, matrix.Backend, backend); len(own) == faults {
			means = append(means, mean(own))
		}
	}
	if len(means) < 2 {
		return fact{}
	}
	serving := func(share float64) string {
		names := backendsWhere(runs, func(own []results.Run) bool {
			return len(own) == faults && matrix.Percent(mean(own)) == matrix.Percent(share)
		})
		return strings.Join(names, ", ") + ": " + matrix.Percent(share)
	}
	return fact{"Served the most during faults", serving(slices.Max(means)), fmt.Sprintf("Mean of %s. Least, %s.", count(faults, "fault"), serving(slices.Min(means)))}
}

// pickQuick compares the backends on the first workload.
func pickQuick(runs []results.Run) fact {
	runs = matrix.Where(runs, matrix.Workload, runs[0].Workload)
	var typical []results.Run
	for _, backend := range matrix.Distinct(runs, matrix.Backend) {
		if r, ok := typicalRun(matrix.Where(runs, matrix.Backend, backend)); ok {
			typical = append(typical, r)
		}
	}
	if len(typical) < 2 {
		return fact{}
	}
	slices.SortStableFunc(typical, ascending(func(r results.Run) float64 { return r.Amounts.P50MS }))
	best, worst := typical[0], typical[len(typical)-1]
	return fact{
		Label: "Lowest median latency",
		Value: name(best.Backend) + ": " + duration(best.Amounts.P50MS),
		Note:  fmt.Sprintf("Highest: %s, by %s (%s).", duration(worst.Amounts.P50MS), name(worst.Backend), name(worst.Workload)),
	}
}
