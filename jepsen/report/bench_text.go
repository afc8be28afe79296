package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/ordo-kv/ordo/bench"
)

const benchLegend = `Medians over the rounds; ± is half of their range. ratio compares throughput with the first row.
CPU is summed over the nodes, memory is the largest node's peak, and disk is the whole cluster's.
`

// BenchTable writes a benchmark as text, with a table for each load.
func BenchTable(w io.Writer, r bench.Report) error {
	var out strings.Builder
	for _, results := range groupBy(r.Results, func(result bench.Result) bench.Load { return result.Load }) {
		writeBenchLoad(&out, results)
	}
	for _, note := range overloadNotes(r.Results) {
		fmt.Fprintln(&out, note)
	}
	if r.Incomplete != "" {
		fmt.Fprintln(&out, prose(r.Incomplete))
	}
	_, err := fmt.Fprintf(w, "%s%s%s, shared by the clients and all nodes.\n", &out, benchLegend, r.Host)
	return err
}

func writeBenchLoad(out *strings.Builder, results []bench.Result) {
	fmt.Fprintln(out, loadHeading(results[0].Load))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(cells ...string) { _, _ = fmt.Fprintln(table, strings.Join(cells, "\t")+"\t") }
	row("", "ops/s", "±", "ratio", "p50 ms", "p99 ms", "p99.9", "errors", "CPU µs/op", "mem MiB", "disk MiB")
	var notes []string
	for _, r := range results {
		if r.NotApplicable != "" {
			notes = append(notes, fmt.Sprintf("%s: not applicable, because %s", r.System, r.NotApplicable))
			continue
		}
		speed := r.Throughput
		row(r.System, fmt.Sprintf("%.0f", speed.Median), quotient("%.0f%%", 50*(speed.Max-speed.Min), speed.Median),
			quotient("%.2f", speed.Median, results[0].Throughput.Median),
			threeDigits(r.P50MS.Median), threeDigits(r.P99MS.Median), threeDigits(r.P999MS.Median),
			strconv.FormatInt(r.Errors, 10), threeDigits(r.CPUMicros.Median),
			threeDigits(r.MemoryBytes.Median/(1<<20)), threeDigits(r.DiskBytes.Median/(1<<20)))
		if r.Conflicts > 0 {
			notes = append(notes,
				fmt.Sprintf("%s: %d compare-and-sets lost a race, and are not counted", r.System, r.Conflicts))
		}
		if r.Errors > 0 {
			notes = append(notes, fmt.Sprintf("%s: first error: %.70q", r.System, r.FirstError))
		}
	}
	_ = table.Flush() // into memory
	for _, note := range notes {
		fmt.Fprintln(out, " ", note)
	}
	out.WriteByte('\n')
}

func loadHeading(load bench.Load) string {
	text := fmt.Sprintf("%s: %d clients, %d %s keys, %d-byte values",
		load.Workload, load.Clients, load.Keys, load.Distribution, load.ValueBytes)
	if load.Nodes > 0 {
		text += fmt.Sprintf(", %d nodes", load.Nodes)
	}
	if load.Rate > 0 {
		text += fmt.Sprintf(", %d/s", load.Rate)
	}
	if load.RTTMS > 0 {
		text += fmt.Sprintf(", rtt %gms", load.RTTMS)
	}
	if load.AtLeader {
		text += ", at the leader"
	}
	return text
}

// threeDigits writes at least three digits, or a dash for what was not measured.
func threeDigits(x float64) string {
	switch {
	case x == 0:
		return "-"
	case x < 10:
		return fmt.Sprintf("%.2f", x)
	case x < 100:
		return fmt.Sprintf("%.1f", x)
	default:
		return fmt.Sprintf("%.0f", x)
	}
}

func quotient(format string, part, whole float64) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf(format, part/whole)
}
