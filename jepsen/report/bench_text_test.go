package report

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/bench"
)

var benchSample = bench.Report{Results: []bench.Result{
	{System: "truetime", Throughput: bench.Spread{Median: 100_000, Min: 90_000, Max: 110_000}},
	{System: "lww", Throughput: bench.Spread{Median: 50_000}, Errors: 3, FirstError: "=cmd()\x1b[2J,\n\"x\""},
	{System: "dvv", NotApplicable: "it lacks it"},
}}

func TestBenchTableComparesRowsAndQuotesErrors(t *testing.T) {
	var out strings.Builder
	if err := BenchTable(&out, benchSample); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"10%", "0.50", `\x1b`, "dvv: not applicable"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is missing from\n%s", want, &out)
		}
	}
	for line := range strings.Lines(out.String()) {
		if utf8.RuneCountInString(line) > 101 {
			t.Errorf("too wide: %s", line)
		}
	}
}

func TestBenchCSVKeepsTextAsText(t *testing.T) {
	var out strings.Builder
	if err := BenchCSV(&out, benchSample); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
	if err != nil || len(rows) != 4 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	column := len(rows[0]) - 3
	if rows[0][column] != "first_error" || rows[2][column] != "'"+benchSample.Results[1].FirstError {
		t.Errorf("%s is %q", rows[0][column], rows[2][column])
	}
}

func TestEachGrowthCurveIsDrawnFromItsOwnLoads(t *testing.T) {
	var r bench.Report
	add := func(load bench.Load, served float64) {
		load.Workload = "put"
		result := bench.Result{System: "raft", Load: load, Throughput: bench.Spread{Median: served}}
		r.Results = append(r.Results, result)
	}
	for rate, served := range map[int]float64{1000: 1000, 8000: 5000, 64_000: 4000} {
		add(bench.Load{Clients: 2000, Rate: rate}, served)
	}
	for _, size := range []int{3, 7} {
		add(bench.Load{Clients: size}, 100)
		add(bench.Load{Clients: 3, Nodes: size}, 100)
		add(bench.Load{Clients: 3, Keys: size, ValueBytes: 1 << 20}, 100)
	}
	s := newBenchSection(r)
	var titles []string
	for _, f := range s.Curves {
		titles = append(titles, fmt.Sprint(strings.TrimPrefix(f.Title, "Throughput against "), len(f.Legend[0].Points)))
	}
	if want := []string{"offered load3", "clients2", "nodes2", "MiB of data2"}; !slices.Equal(titles, want) {
		t.Errorf("the curves and their points are %q, want %q", titles, want)
	}
	caption := s.Curves[0].Caption
	if !strings.Contains(caption, "64,000/s offered, it served 80% of its peak of 5,000/s") {
		t.Errorf("the caption is %q", caption)
	}
}
