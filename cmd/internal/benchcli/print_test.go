package benchcli

import (
	"encoding/csv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/bench"
)

var sample = bench.Report{Results: []bench.Result{
	{System: "truetime", Throughput: bench.Spread{Median: 100_000, Min: 90_000, Max: 110_000}},
	{System: "lww", Throughput: bench.Spread{Median: 50_000}, Errors: 3, FirstError: "=cmd()\x1b[2J,\n\"x\""},
	{System: "dvv", NotApplicable: "it lacks it"},
}}

func TestTableComparesRowsAndQuotesErrors(t *testing.T) {
	var out strings.Builder
	if err := writeTable(sample, &out); err != nil {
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

func TestCSVKeepsTextAsText(t *testing.T) {
	var out strings.Builder
	if err := writeCSV(sample, &out); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
	if err != nil || len(rows) != 4 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	if column := len(rows[0]) - 2; rows[0][column] != "first_error" || rows[2][column] != "'"+sample.Results[1].FirstError {
		t.Errorf("%s is %q", rows[0][column], rows[2][column])
	}
}
