package report

import (
	"cmp"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
)

// Markdown writes the matrix and the benchmark that are saved in dir, for a pull request.
func Markdown(w io.Writer, dir string) error {
	s, err := load(dir)
	if err != nil {
		return err
	}
	var out document
	if s.Hunt != nil {
		out.hunt(s.Matrix)
	} else if len(s.Runs) > 0 {
		out.comparison(s)
	}
	if section := newBenchSection(s.bench); section != nil {
		out.benchmark(section)
	}
	_, err = io.WriteString(w, strings.TrimSuffix(out.String(), "\n"))
	return err
}

// document is Markdown being put together, block by block.
type document struct{ strings.Builder }

func (d *document) block(lines ...string) { d.WriteString(strings.Join(lines, "\n") + "\n\n") }

// literal keeps text from being read as markup. A word joiner keeps it from becoming a link, a
// mention or a reference to an issue, which no backslash prevents.
var literal = strings.NewReplacer(
	`\`, `\\`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`, "|", `\|`, "~", `\~`, "$", `\$`,
	"<", "&lt;", ">", "&gt;", "&", "&amp;", "@", "@\u2060", "#", "\\#\u2060", "://", ":\u2060//", "www.", "www\u2060.",
).Replace

// table writes cells that are Markdown already.
func (d *document) table(header []string, rows [][]string) {
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }
	lines := []string{line(header), "|" + strings.Repeat("---|", len(header))}
	for _, row := range rows {
		lines = append(lines, line(row))
	}
	d.block(lines...)
}

// command is indented, since no text can end such a block early.
func (d *document) command(command string) {
	if command != "" {
		d.block("Repeat it with:")
		d.block("    " + command)
	}
}

var markdownSigns = map[matrix.Standing]string{
	matrix.Kept: "✓ ", matrix.Unpromised: "✓ ", matrix.Expected: "△ ", matrix.Broken: "❌ ", matrix.Undecided: "? ", matrix.NotRun: "? ",
}

func markdownStanding(s matrix.Standing) string {
	if s == matrix.Broken {
		return markdownSigns[s] + "**" + s.Word() + "**"
	}
	return markdownSigns[s] + literal(s.Word())
}

func (d *document) comparison(s saved) {
	title, _ := headline(s.Runs)
	d.block("## " + literal(title))
	d.block(extent(s.Runs))
	const mostListed = 20
	var items []string
	all := troubles(s.Runs, nil)
	for _, t := range first(all, mostListed) {
		items = append(items, "- "+markdownStanding(t.Standing)+": "+literal(t.Run+": "+t.Reason))
	}
	if more := len(all) - mostListed; more > 0 {
		items = append(items, "- and "+count(more, "more run"))
	}
	for _, f := range picks(s.Runs) {
		items = append(items, "- **"+f.Label+":** "+literal(f.Value+". "+f.Note))
	}
	if len(items) > 0 {
		d.block(items...)
	}
	for _, g := range newGrids(s.Runs, nil) {
		d.grid(g)
	}
	d.block(`△ no: an anomaly that breaks no promise. yes\*: held here, but is not promised. Served: the share of requests answered during the fault.`)
	var promises [][]string
	for _, backend := range matrix.Distinct(s.Runs, matrix.Backend) {
		row := newGridRow(backend, matrix.Where(s.Runs, matrix.Backend, backend))
		promises = append(promises, []string{literal(row.Backend), literal(row.Promise)})
	}
	d.table([]string{"backend", "promise"}, promises)
	d.command(prose(s.Command))
}

func (d *document) grid(g grid) {
	d.block("### " + literal(g.Question+" ("+g.Workload+")"))
	header := []string{"backend", "p50 / p99 (" + g.LatencyOf + ")"}
	for _, fault := range g.Faults {
		header = append(header, strings.TrimSuffix(literal(fault.Label)+"<br>"+literal(fault.Note), "<br>"))
	}
	var rows [][]string
	for _, r := range g.Rows {
		row := []string{literal(r.Backend), cmp.Or(r.P50, "–") + " / " + cmp.Or(r.P99, "–")}
		for _, c := range r.Cells {
			lines := []string{markdownStanding(c.Standing)}
			for _, amount := range c.Amounts {
				lines = append(lines, literal(amount))
			}
			if c.Served != "" {
				lines = append(lines, c.Served+" served")
			}
			row = append(row, strings.Join(lines, "<br>"))
		}
		rows = append(rows, row)
	}
	d.table(header, rows)
}

func (d *document) benchmark(s *benchSection) {
	d.block("## " + literal(s.Title))
	d.block(literal(s.Subtitle))
	for _, load := range s.Loads {
		d.block("### " + literal(load.Title+" ("+load.Detail+")"))
		var rows [][]string
		for _, r := range load.Rows {
			row := append([]string{literal(r.System), r.Throughput}, r.Figures...)
			if r.NotApplicable != "" {
				row = append([]string{literal(r.System), "n/a"}, make([]string, len(benchColumns))...)
			}
			rows = append(rows, row)
		}
		d.table(append([]string{"system", "ops/s"}, benchColumns...), rows)
	}
	d.command(s.Command)
}
