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
	matrix.Kept: "✓ ", matrix.Unpromised: "○ ", matrix.Expected: "△ ", matrix.Broken: "❌ ",
	matrix.Undecided: "? ", matrix.NotRun: "? ",
}

func markdownStanding(s matrix.Standing, word string) string {
	if s == matrix.Broken {
		return markdownSigns[s] + "**" + literal(word) + "**"
	}
	return markdownSigns[s] + literal(word)
}

func (d *document) comparison(s saved) {
	title, _ := headline(s.Runs)
	d.block("## " + literal(title))
	d.block(extent(s.Runs))
	const mostListed = 20
	var items []string
	all := troubles(s.Runs, nil)
	for _, t := range first(all, mostListed) {
		items = append(items, "- "+markdownStanding(t.Standing, t.Standing.Word())+": "+literal(t.Run+": "+t.Reason))
	}
	if more := len(all) - mostListed; more > 0 {
		items = append(items, "- and "+count(more, "more run"))
	}
	if len(items) > 0 {
		d.block(items...)
	}
	a := newAnswer(s.Runs, nil)
	d.answer(a)
	for _, g := range newGrids(s.Runs, nil) {
		d.grid(g)
	}
	d.key(matrix.TableKey(matrix.Tables(s.Runs)))
	d.block("Served is the share of requests that were answered during the fault.")
	var promises [][]string
	for _, backend := range a.Backends {
		promises = append(promises, []string{literal(backend.Label), literal(backend.Note)})
	}
	d.table([]string{"backend", "promise"}, promises)
	d.command(prose(s.Command))
}

func (d *document) key(meanings []matrix.Meaning) {
	var items []string
	for _, m := range meanings {
		items = append(items, "- "+markdownStanding(m.Standing, m.Word)+": "+literal(m.Text))
	}
	d.block(items...)
}

func (d *document) answer(a answer) {
	header := []string{""}
	for _, backend := range a.Backends {
		header = append(header, literal(backend.Label))
	}
	var wrong, costs [][]string
	for _, anomaly := range a.Anomalies {
		row := []string{anomaly.Title}
		for _, c := range anomaly.Cells {
			state := strings.TrimSpace(markdownStanding(c.Standing, c.State) + " " + c.Frequency)
			row = append(row, strings.TrimSuffix(state+"<br>"+literal(c.Qualifier), "<br>"))
		}
		wrong = append(wrong, row)
	}
	if len(wrong) > 0 {
		d.block("### What goes wrong")
		d.table(header, wrong)
		d.key(a.Key)
	}
	if a.Clocks != "" {
		d.block(a.Clocks)
	}
	for _, row := range a.Costs {
		costs = append(costs, append([]string{row.Title}, row.Cells...))
	}
	if len(costs) > 0 {
		d.block("### What it costs")
		d.table(header, costs)
		d.block(a.CostNote())
	}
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
			lines := []string{markdownStanding(c.Standing, c.Word)}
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
