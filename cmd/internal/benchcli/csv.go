package benchcli

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/bench"
)

type cell struct{ column, text string }

func cells(r bench.Result) []cell {
	number := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	row := []cell{
		{"system", asText(r.System)}, {"workload", r.Workload}, {"distribution", r.Distribution},
		{"keys", strconv.Itoa(r.Keys)}, {"value_bytes", strconv.Itoa(r.ValueBytes)}, {"clients", strconv.Itoa(r.Clients)},
		{"rate", strconv.Itoa(r.Rate)}, {"rtt_ms", number(r.RTTMS)}, {"at_leader", strconv.FormatBool(r.AtLeader)},
		{"consistency", string(r.Consistency)},
	}
	spread := func(name string, s bench.Spread) {
		row = append(row, cell{name, number(s.Median)}, cell{name + "_min", number(s.Min)}, cell{name + "_max", number(s.Max)})
	}
	spread("throughput", r.Throughput)
	spread("p50_ms", r.P50MS)
	spread("p99_ms", r.P99MS)
	spread("p999_ms", r.P999MS)
	spread("cpu_us_per_op", r.CPUMicros)
	spread("peak_memory_bytes", r.MemoryBytes)
	spread("disk_bytes", r.DiskBytes)
	return append(row,
		cell{"succeeded", strconv.FormatInt(r.Succeeded, 10)}, cell{"conflicts", strconv.FormatInt(r.Conflicts, 10)},
		cell{"errors", strconv.FormatInt(r.Errors, 10)}, cell{"first_error", asText(r.FirstError)}, cell{"not_applicable", r.NotApplicable})
}

// asText keeps a spreadsheet from running a cell as a formula.
func asText(s string) string {
	if s != "" && strings.ContainsRune("=+-@\t\r", rune(s[0])) {
		return "'" + s
	}
	return s
}

func writeCSV(report bench.Report, w io.Writer) error {
	rows := make([][]string, 1, 1+len(report.Results))
	for _, c := range cells(bench.Result{}) {
		rows[0] = append(rows[0], c.column)
	}
	for _, r := range report.Results {
		var row []string
		for _, c := range cells(r) {
			row = append(row, c.text)
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}
