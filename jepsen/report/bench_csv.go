package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/bench"
)

// BenchCSV writes a benchmark as CSV, with a row for each result.
func BenchCSV(w io.Writer, r bench.Report) error {
	header, _ := benchRecord(bench.Result{}, 0)
	rows := [][]string{header}
	for _, result := range r.Results {
		_, row := benchRecord(result, r.Nodes)
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// benchRecord returns the columns' names and one result's cells. A new column goes at the end.
func benchRecord(r bench.Result, nodes int) (columns, cells []string) {
	text := func(column, cell string) {
		// A spreadsheet would run a cell that starts like a formula.
		if cell != "" && strings.ContainsRune("=+-@\t\r", rune(cell[0])) {
			cell = "'" + cell
		}
		columns, cells = append(columns, column), append(cells, cell)
	}
	value := func(column string, x float64) { text(column, strconv.FormatFloat(x, 'f', -1, 64)) }
	spread := func(column string, s bench.Spread) {
		value(column, s.Median)
		value(column+"_min", s.Min)
		value(column+"_max", s.Max)
	}
	text("system", r.System)
	text("workload", r.Workload)
	text("distribution", r.Distribution)
	value("keys", float64(r.Keys))
	value("value_bytes", float64(r.ValueBytes))
	value("clients", float64(r.Clients))
	value("rate", float64(r.Rate))
	value("rtt_ms", r.RTTMS)
	text("at_leader", strconv.FormatBool(r.AtLeader))
	text("consistency", string(r.Consistency))
	spread("throughput", r.Throughput)
	spread("p50_ms", r.P50MS)
	spread("p99_ms", r.P99MS)
	spread("p999_ms", r.P999MS)
	spread("cpu_us_per_op", r.CPUMicros)
	spread("peak_memory_bytes", r.MemoryBytes)
	spread("disk_bytes", r.DiskBytes)
	value("succeeded", float64(r.Succeeded))
	value("conflicts", float64(r.Conflicts))
	value("errors", float64(r.Errors))
	text("first_error", r.FirstError)
	text("not_applicable", r.NotApplicable)
	value("nodes", float64(cmp.Or(r.Nodes, nodes)))
	return columns, cells
}
