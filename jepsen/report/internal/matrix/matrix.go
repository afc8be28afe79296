// Package matrix turns runs into tables: what goes wrong on each store, what each costs, and each
// check's verdicts under each fault. The terminal, HTML and Markdown all draw these same tables.
package matrix

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// Axis names a run along one side of the matrix.
type Axis func(results.Run) string

// Backend is the Axis of stores.
func Backend(r results.Run) string { return r.Backend }

// Nemesis is the Axis of faults.
func Nemesis(r results.Run) string { return r.Nemesis }

// Workload is the Axis of workloads.
func Workload(r results.Run) string { return r.Workload }

// Distinct returns the names along an axis, in order of first appearance.
func Distinct(runs []results.Run, axis Axis) (names []string) {
	for _, r := range runs {
		if !slices.Contains(names, axis(r)) {
			names = append(names, axis(r))
		}
	}
	return names
}

// Where returns the runs that have one name along an axis.
func Where(runs []results.Run, axis Axis, name string) []results.Run {
	return Filter(runs, func(r results.Run) bool { return axis(r) == name })
}

// Filter returns the items that pass a test, in a new slice.
func Filter[T any](items []T, keep func(T) bool) (kept []T) {
	for _, item := range items {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// questions says what each check asks. A matrix has a table for each of these, and no others.
var questions = map[string]string{
	"linearizable":        "Is each key linearizable?",
	"serializable":        "Are transactions serializable?",
	"strict-serializable": "Are transactions strictly serializable?",
	"snapshot-isolation":  "Do transactions have snapshot isolation?",
	"read-committed":      "Do transactions read only what was committed?",
	"one-winner":          "Does a compare-and-set have one winner?",
	"shows-conflicts":     "Does a plain read show every winner of a race?",
	"keeps-writes":        "Is every acknowledged write kept until a later one?",
	"one-value":           "Does a read return one value?",
	"stays-deleted":       "Does a deleted value stay deleted?",
	"conserves-money":     "Do the accounts always add up?",
	"keeps-adds":          "Does a set keep every acknowledged add?",
	"counts-every-add":    "Does a counter end with every acknowledged add?",
	"no-long-fork":        "Do readers agree on the order of writes?",
	"no-causal-reverse":   "Is a write never seen without one that finished before it began?",
	"causal":              "Are sessions causally consistent?",
	"fenced":              "Has a lock one holder, with a rising token?",
}

// Question returns what a check asks, or "" if the check gets no table.
func Question(check string) string { return questions[check] }

// ChecksAsked returns those checks of the runs that get a table.
func ChecksAsked(runs []results.Run) (checks []string) {
	for _, r := range runs {
		for _, f := range r.Findings {
			if questions[f.Check] != "" && !slices.Contains(checks, f.Check) {
				checks = append(checks, f.Check)
			}
		}
	}
	return checks
}
