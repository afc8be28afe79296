package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// keptServing is the share of requests from which a backend counts as available.
const keptServing = 0.99

// picks says which backends met each need, over all the runs. A backend with a run that was not
// made or not decided is not said to have met a need that the run might have denied.
func picks(runs []results.Run) (facts []fact) {
	runs = applicable(runs)
	if len(matrix.Distinct(runs, matrix.Backend)) < 2 || len(measured(runs)) == 0 {
		return nil
	}
	for _, pick := range []func([]results.Run) fact{pickConsistent, pickDurable, pickAvailable, pickQuick} {
		if f := pick(runs); f.Label != "" {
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

func pickConsistent(runs []results.Run) fact {
	f := fact{Label: "Passed every check", Note: "No run showed an anomaly."}
	f.Value = allRuns(runs, func(r results.Run) bool { return r.Promise == results.Held && !anomalous(r) })
	if found := slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return !anomalous(r) }); len(found) > 0 {
		f.Note = fmt.Sprintf("%s of %s showed an anomaly.", integer(len(found)), count(len(runs), "run"))
	}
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

func pickAvailable(runs []results.Run) fact {
	runs = slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return r.Nemesis == "none" })
	made := slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return r.CouldNotRun })
	if len(made) == 0 {
		return fact{}
	}
	served := func(r results.Run) float64 { return r.Amounts.Served }
	worst := slices.MinFunc(made, ascending(served))
	return fact{
		Label: "Served " + matrix.Percent(keptServing) + " through every fault",
		Value: allRuns(runs, func(r results.Run) bool { return served(r) >= keptServing }),
		Note:  fmt.Sprintf("Worst: %s, by %s.", matrix.Percent(served(worst)), describe(worst)),
	}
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
		Value: name(best.Backend) + ", " + duration(best.Amounts.P50MS),
		Note:  fmt.Sprintf("Highest: %s, by %s (%s).", duration(worst.Amounts.P50MS), name(worst.Backend), name(worst.Workload)),
	}
}
