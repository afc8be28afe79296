// Package hunt arranges the results of a hunt for bugs. The terminal, the page and Markdown all draw
// from it.
package hunt

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// Digest is what is shown of a hunt. Each table has its header as its first row.
type Digest struct {
	// Headline gives the outcome, and Extent how much was run.
	Headline, Extent string
	Backends         [][]string
	// Reached has the rare paths that were taken, and Never names those that were not.
	Reached [][]string
	Never   []string
	// Shown has the runs that did not hold and kept their files, failures first. More counts the others.
	Shown []results.Run
	More  int
}

// New digests results whose Hunt is set.
func New(m results.Matrix) Digest {
	d := Digest{Backends: byBackend(m.Runs), Reached: [][]string{{"rare path", "times"}}}
	for _, path := range slices.Sorted(maps.Keys(m.Hunt.Paths)) {
		if taken := m.Hunt.Paths[path]; taken > 0 {
			d.Reached = append(d.Reached, []string{path, strconv.FormatInt(taken, 10)})
		} else {
			d.Never = append(d.Never, path)
		}
	}
	for _, promise := range []results.Promise{results.Broken, results.Unknown} {
		for _, r := range m.Runs {
			switch {
			case r.Promise != promise:
			case r.Hunted != nil && r.Hunted.Folder != "":
				d.Shown = append(d.Shown, r)
			default:
				d.More++
			}
		}
	}
	broken, undecided := count(m.Runs, results.Broken), count(m.Runs, results.Unknown)
	switch {
	case broken > 0:
		d.Headline = fmt.Sprintf("A promise was broken in %d of %d runs", broken, len(m.Runs))
	case undecided > 0:
		d.Headline = fmt.Sprintf("No promise was broken, but %d of %d runs are undecided", undecided, len(m.Runs))
	default:
		d.Headline = fmt.Sprintf("Every promise held in %d runs", len(m.Runs))
	}
	d.Extent = fmt.Sprintf("Seeds run: %d, counted once for each backend. Simulated time: %v, in %v of processor time.",
		m.Hunt.Seeds, seconds(m.Hunt.SimulatedSeconds), seconds(m.Hunt.CPUSeconds))
	return d
}

// Title names a run that did not hold, and says how far it was shrunk.
func Title(r results.Run) string {
	title := fmt.Sprintf("%s, seed %d, %s: %s", r.Backend, r.Seed, r.Workload, r.Promise)
	if r.Hunted.Drawn != "" {
		// The faults are counted in the schedule, since a run that ended in a fatal error has no timeline.
		title += fmt.Sprintf(" (faults shrunk from %d to %d)", r.Hunted.DrawnFaults, strings.Count(r.Nemesis, "@"))
	}
	return title
}

func seconds(s float64) time.Duration {
	return time.Duration(s * float64(time.Second)).Round(time.Second)
}

func count(runs []results.Run, promise results.Promise) (n int) {
	for _, r := range runs {
		if r.Promise == promise {
			n++
		}
	}
	return n
}

func byBackend(all []results.Run) [][]string {
	rows := [][]string{
		{"backend", "seeds", "held", "broken", "undecided", "operations", "simulated s per CPU s (median)"},
	}
	var names []string
	grouped := map[string][]results.Run{}
	for _, r := range all {
		if grouped[r.Backend] == nil {
			names = append(names, r.Backend)
		}
		grouped[r.Backend] = append(grouped[r.Backend], r)
	}
	for _, name := range names {
		runs, operations := grouped[name], 0
		var speeds []float64
		for _, r := range runs {
			operations += r.Ops.OK + r.Ops.Fail + r.Ops.Info
			speeds = append(speeds, cmp.Or(r.Hunted, &results.Hunted{}).Speed)
		}
		slices.Sort(speeds)
		row := []string{name}
		for _, n := range []int{
			len(runs), count(runs, results.Held), count(runs, results.Broken), count(runs, results.Unknown), operations,
		} {
			row = append(row, strconv.Itoa(n))
		}
		rows = append(rows, append(row, fmt.Sprintf("%.0f", speeds[len(speeds)/2])))
	}
	return rows
}
