package text

import (
	"strings"

	"charm.land/lipgloss/v2"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// layout has the widths at which the overview wraps its first column and its cells.
type layout struct{ title, cell int }

// layouts goes from the roomiest to one in which any seven backends fit side by side.
var layouts = []layout{{42, 20}, {22, 11}, {18, 11}, {22, 9}, {18, 9}, {16, 9}}

// overview prints what goes wrong on each backend, and what a write and a read cost.
func (p *page) overview(runs []results.Run) {
	backends := header(matrix.Distinct(runs, matrix.Backend))
	if anomalies := matrix.Anomalies(runs); len(anomalies) > 0 {
		wrong := grid{title: "What goes wrong"}
		for _, l := range layouts {
			wrong.rows = [][]text{backends}
			for _, a := range anomalies {
				wrong.rows = append(wrong.rows, l.lines(a)...)
			}
			if fits([]grid{wrong}) {
				break
			}
		}
		p.grids([]grid{wrong})
		p.key(matrix.AnomalyKey(anomalies))
	}
	if clocks := matrix.ClocksInWords(runs); clocks != "" {
		p.paragraph("", text{clocks, faint})
	}
	if rows := matrix.Costs(runs); len(rows) > 0 {
		costs := grid{title: "What it costs", rows: [][]text{backends}}
		for _, row := range rows {
			line := []text{{words: row.Title}}
			for _, cell := range row.Cells {
				line = append(line, text{words: cell})
			}
			costs.rows = append(costs.rows, line)
		}
		p.grids([]grid{costs})
		p.paragraph("", text{matrix.CostNote, faint})
	}
}

// lines lays out one anomaly as several rows of a grid, since each cell has several lines.
func (l layout) lines(a matrix.Anomaly) (lines [][]text) {
	put := func(column, line int, t text) {
		for len(lines) <= line {
			lines = append(lines, make([]text, 1+len(a.Sightings)))
		}
		lines[line][column] = t
	}
	for line, words := range wrap(a.Title, l.title) {
		put(0, line, text{words: words})
	}
	for i, s := range a.Sightings {
		state, qualifier := s.Words()
		put(1+i, 0, text{strings.TrimSpace(state + " " + s.Share()), tones[s.Standing]})
		for line, words := range wrap(display.Escape(qualifier), l.cell) {
			put(1+i, 1+line, text{words, faint})
		}
	}
	return lines
}

func wrap(words string, width int) []string {
	if words == "" {
		return nil
	}
	return strings.Split(lipgloss.Wrap(words, width, "+"), "\n")
}
