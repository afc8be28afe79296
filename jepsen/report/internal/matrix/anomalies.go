package matrix

import (
	"cmp"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// source is a check that can show an anomaly.
type source struct {
	check string
	// count and of name the finding's amounts that say how often the anomaly was seen, out of how many
	// chances. of may also be ofReads or ofWrites.
	count, of string
	// mixed says that the check also fails for other anomalies, so it shows this one only by its count.
	mixed bool
}

const (
	ofReads  = "reads of the run"
	ofWrites = "writes of the run"
)

func counted(check string) source { return source{check: check, count: "violations", of: "chances"} }

// anomalies has what can go wrong, in plain words. Of an anomaly's sources, the first that was run says
// whether a store promises to prevent it.
var anomalies = []struct {
	title   string
	sources []source
}{
	{"A stale read", []source{{"linearizable", "stale_reads", ofReads, true}}},
	{"An acknowledged write is lost", []source{counted("keeps-writes"), {"linearizable", "lost", ofWrites, true}}},
	{"A concurrent update is lost", []source{{"keeps-adds", "lost", ofWrites, true}, {check: "counts-every-add"}}},
	{"Two winners of one compare-and-set", []source{counted("one-winner")}},
	{"A deleted value returns", []source{counted("stays-deleted")}},
	{"A conflict is hidden from a plain read", []source{counted("shows-conflicts")}},
	{"A read returns siblings to merge", []source{counted("one-value")}},
	{"A later write is seen before an earlier one", []source{{"no-causal-reverse", "reversed_reads", "reads", false}}},
	{"A session goes backwards", []source{{"causal", "stale_reads", ofReads, false}}},
	{"A torn transaction", []source{{"conserves-money", "bad_reads", "reads", false}}},
	{"Transactions fit no serial order", []source{{check: "serializable"}, {check: "no-long-fork"}}},
	{"No service in a minority", []source{counted("serves-in-minority")}},
}

// Anomaly says what each backend did about one thing that can go wrong.
type Anomaly struct {
	Title string
	// Sightings is in the order of Distinct(runs, Backend).
	Sightings []Sighting
}

// Sighting sums up one anomaly on one backend, over all faults.
type Sighting struct {
	// Cell is the evidence. If the anomaly was seen, that is the run with the mildest fault that showed it.
	Cell
	// Times is how often that run showed it, and Of how many chances it had. Either is 0 if not counted.
	Times, Of int
	// SeenUnder has every fault that showed it, and UnpromisedUnder those under which the store does not
	// promise to prevent it. Both are mildest first.
	SeenUnder, UnpromisedUnder []string
	// Operations counts those that succeeded in the runs that looked for it.
	Operations int
}

// Anomalies returns a row for each anomaly that some run looked for.
func Anomalies(runs []results.Run) (rows []Anomaly) {
	order := make([]int, len(runs))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return compareMildness(runs[a], runs[b]) })
	for _, a := range anomalies {
		row, asked := Anomaly{Title: a.title}, false
		for _, backend := range Distinct(runs, Backend) {
			own := Filter(order, func(i int) bool { return runs[i].Backend == backend })
			s := sight(runs, own, a.sources)
			row.Sightings, asked = append(row.Sightings, s), asked || s.Finding.Check != ""
		}
		if asked {
			rows = append(rows, row)
		}
	}
	return rows
}

// precedence lists the standings of single runs. A sighting takes the first that any of its runs has.
var precedence = []Standing{Broken, Expected, Undecided, NotRun, Kept, Unpromised, NotApplicable}

// sight sums up one backend's runs, whose indexes own has, mildest first.
func sight(runs []results.Run, own []int, sources []source) Sighting {
	s := Sighting{Cell: Cell{Standing: NotApplicable}}
	primary := true
	for _, from := range sources {
		looked := false
		for _, i := range own {
			c, times, of := from.look(runs, i)
			if c.Standing == NotApplicable {
				continue
			}
			looked, s.Operations = true, s.Operations+runs[i].Ops.OK
			seen := c.Standing == Broken || c.Standing == Expected
			if seen && !slices.Contains(s.SeenUnder, runs[i].Nemesis) {
				s.SeenUnder = append(s.SeenUnder, runs[i].Nemesis)
			}
			if primary && c.Standing == Unpromised && !slices.Contains(s.UnpromisedUnder, runs[i].Nemesis) {
				s.UnpromisedUnder = append(s.UnpromisedUnder, runs[i].Nemesis)
			}
			rank := slices.Index(precedence, c.Standing) - slices.Index(precedence, s.Standing)
			if (seen || primary) && (rank < 0 || rank == 0 && compareMildness(runs[i], *s.Run) < 0) {
				s.Cell, s.Times, s.Of = c, times, of
			}
		}
		primary = primary && !looked
	}
	slices.SortStableFunc(s.SeenUnder, compareNemeses)
	return s
}

// look returns what one run says of the anomaly. The standing is NotApplicable if it says nothing.
func (from source) look(runs []results.Run, index int) (c Cell, times, of int) {
	r := &runs[index]
	f, found := r.Finding(from.check)
	c = Cell{Standing: OfFinding(f), Run: r, Index: index, Finding: f}
	switch {
	case r.CouldNotRun && asksElsewhere(runs, *r, from.check):
		return Cell{Standing: NotRun, Run: r, Index: index}, 0, 0
	case !found:
		return Cell{Standing: NotApplicable}, 0, 0
	}
	amounts := map[string]int{ofReads: r.Ops.OK - r.Amounts.Acknowledged, ofWrites: r.Amounts.Acknowledged}
	times, of = int(f.Amounts[from.count]), cmp.Or(amounts[from.of], int(f.Amounts[from.of]))
	if f.Verdict == checker.Invalid && (times > 0 || !from.mixed) {
		return c, times, of
	}
	switch {
	case r.Promise != results.Held: // A run that broke a promise or was undecided clears a store of nothing.
		c.Standing = Undecided
	case c.Standing == Expected:
		c.Standing = Unpromised
	}
	return c, 0, 0
}

// asksElsewhere reports whether another run of the same workload and fault has a check, which a run that
// was never made would therefore have had too.
func asksElsewhere(runs []results.Run, r results.Run, check string) bool {
	return slices.ContainsFunc(runs, func(other results.Run) bool {
		_, found := other.Finding(check)
		return found && other.Workload == r.Workload && other.Nemesis == r.Nemesis
	})
}

// Words returns the sighting as a word or two, and a line that qualifies them.
func (s Sighting) Words() (state, qualifier string) {
	switch s.Standing {
	case Broken, Expected:
		state = map[Standing]string{Broken: "BROKEN", Expected: "seen"}[s.Standing]
		if s.Finding.Emulated {
			state += EmulatedMark
		}
		return state, FaultName(s.Run.Nemesis)
	case Kept:
		if len(s.UnpromisedUnder) > 0 {
			return "held", "where promised"
		}
		return "held", ""
	case Unpromised:
		return "not seen", "in " + Brief(s.Operations)
	default:
		return s.Standing.Word(), ""
	}
}

// Share is Frequency as a percentage.
func (s Sighting) Share() string {
	if s.Times == 0 || s.Of < s.Times {
		return s.Frequency()
	}
	return Percent(float64(s.Times) / float64(s.Of))
}

// Frequency says how often the anomaly was seen, or returns "" if that was not counted.
func (s Sighting) Frequency() string {
	switch {
	case s.Times == 0:
		return ""
	case s.Of < s.Times:
		return Brief(s.Times) + "×"
	default:
		return Brief(s.Times) + " of " + Brief(s.Of)
	}
}
