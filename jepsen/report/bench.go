package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
)

// benchSection is the part of a page that shows a benchmark.
type benchSection struct {
	Title, Subtitle, Command string
	Curves                   []figure
	Loads                    []benchLoad
}

// benchLoad is every system under one load.
type benchLoad struct {
	Title, Detail string
	Rows          []benchRow
}

type benchRow struct {
	System, NotApplicable string
	// Share is the throughput as a percentage of the greatest under this load.
	Throughput, Range, Share string
	// Figures go under benchColumns.
	Figures    []string
	FirstError string
}

var benchColumns = []string{"p50", "p99", "p99.9", "CPU per op", "memory", "disk", "errors"}

// Columns names a row's figures.
func (benchLoad) Columns() []string { return benchColumns }

func newBenchSection(r bench.Report) *benchSection {
	if len(r.Results) == 0 {
		return nil
	}
	s := &benchSection{Command: prose(r.Command), Curves: benchCurves(r.Results), Title: "Throughput and latency"}
	s.Subtitle = count(r.Nodes, "node") + " each · " + shown(r.Host, valueLimit) +
		" · " + r.Started.UTC().Format(dateLayout)
	if r.Incomplete != "" {
		s.Subtitle += " · " + prose(r.Incomplete)
	}
	loads := groupBy(r.Results, func(result bench.Result) bench.Load { return result.Load })
	var leaders []string
	for _, group := range loads {
		best := slices.MaxFunc(group, ascending(throughput))
		load := benchLoad{Title: loadTitle(best.Load), Detail: loadDetail(best.Load)}
		for _, result := range group {
			load.Rows = append(load.Rows, newBenchRow(result, throughput(best)))
		}
		s.Loads = append(s.Loads, load)
		// At a fixed rate every system that keeps up has the same throughput.
		if len(group) > 1 && best.Rate == 0 && throughput(best) > 0 {
			leaders = append(leaders, name(best.System))
		}
	}
	if r.Incomplete == "" && len(leaders) == len(loads) && len(slices.Compact(leaders)) == 1 {
		s.Title = leaders[0] + " had the highest throughput"
		if len(loads) > 1 {
			s.Title += fmt.Sprintf(" under each of %d loads", len(loads))
		}
	}
	return s
}

func throughput(r bench.Result) float64 { return r.Throughput.Median }

// groupBy splits results by a key, in order of first appearance.
func groupBy[K comparable](results []bench.Result, key func(bench.Result) K) (groups [][]bench.Result) {
	at := map[K]int{}
	for _, r := range results {
		i, seen := at[key(r)]
		if !seen {
			i, at[key(r)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], r)
	}
	return groups
}

// loadTitle names what varies between loads. It leaves out what is zero.
func loadTitle(l bench.Load) string {
	parts := []string{name(l.Workload)}
	if l.Nodes > 0 {
		parts = append(parts, count(l.Nodes, "node"))
	}
	if l.Clients > 0 {
		parts = append(parts, count(l.Clients, "client"))
	}
	if l.Rate > 0 {
		parts = append(parts, integer(l.Rate)+" ops/s offered")
	}
	if l.RTTMS > 0 {
		parts = append(parts, duration(l.RTTMS)+" round trip")
	}
	return strings.Join(parts, ", ")
}

func loadDetail(l bench.Load) string {
	keys := "keys"
	if l.Keys > 0 {
		keys = count(l.Keys, "key")
	}
	detail := fmt.Sprintf("%s, %s; values of %s", keys, name(l.Distribution), count(l.ValueBytes, "byte"))
	if l.AtLeader {
		detail += "; sent to the leader"
	}
	return detail
}

func newBenchRow(r bench.Result, greatest float64) benchRow {
	row := benchRow{System: name(r.System)}
	row.NotApplicable, row.FirstError = shown(r.NotApplicable, valueLimit), shown(r.FirstError, valueLimit)
	row.Throughput, row.Share = number(throughput(r)), matrix.Percent(max(0, throughput(r))/max(greatest, 1))
	if len(r.Throughput.Rounds) > 1 {
		row.Range = number(r.Throughput.Min) + "–" + number(r.Throughput.Max)
	}
	ifMeasured := func(s bench.Spread, format func(float64) string) string {
		if s.Median == 0 {
			return "–"
		}
		return format(s.Median)
	}
	row.Figures = []string{
		ifMeasured(r.P50MS, duration), ifMeasured(r.P99MS, duration), ifMeasured(r.P999MS, duration),
		ifMeasured(r.CPUMicros, func(us float64) string { return number(us) + " µs" }),
		ifMeasured(r.MemoryBytes, mebibytes), ifMeasured(r.DiskBytes, mebibytes), number(float64(r.Errors)),
	}
	return row
}
