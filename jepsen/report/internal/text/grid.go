// Package text prints the tables of a comparison, a test or a hunt for a terminal.
package text

import (
	"fmt"
	"io"
	"strings"

	"charm.land/lipgloss/v2"

	"github.com/ordo-kv/ordo/internal/leaf/terminal"
)

const (
	width = terminal.Width
	gap   = 2
)

const (
	plain   = terminal.Plain
	heading = terminal.Heading
	good    = terminal.Good
	notable = terminal.Notable
	bad     = terminal.Bad
	faint   = terminal.Faint
)

type text struct {
	words string
	tone  terminal.Tone
}

type page struct{ *terminal.Page }

func newPage(w io.Writer) *page { return &page{terminal.NewPage(w)} }

func (p *page) paragraph(label string, t text) { p.Paragraph(label, t.tone, t.words) }

func (p *page) title(format string, args ...any) { p.Title(fmt.Sprintf(format, args...)) }

// grid is a table with a title. Its first row and its first column are headings.
type grid struct {
	title string
	rows  [][]text
}

func columnWidths(grids []grid) (widths []int) {
	for _, g := range grids {
		for _, row := range g.rows {
			for i, cell := range row {
				if i == len(widths) {
					widths = append(widths, 0)
				}
				widths[i] = max(widths[i], lipgloss.Width(cell.words))
			}
		}
	}
	return widths
}

func fits(grids []grid) bool {
	used := -gap
	for _, w := range columnWidths(grids) {
		used += gap + w
	}
	return used <= width
}

// grids prints tables that have the same columns, so that those line up. Columns that do not fit
// go in a further block, under a copy of the first.
func (p *page) grids(grids []grid) {
	widths := columnWidths(grids)
	for _, g := range grids {
		p.title("%s", g.title)
		for first := 1; first < len(widths); {
			end, used := first+1, widths[0]+gap+widths[first]
			for ; end < len(widths) && used+gap+widths[end] <= width; end++ {
				used += gap + widths[end]
			}
			for _, row := range g.rows {
				line := p.padded(row[0], widths[0])
				for column := first; column < end; column++ {
					line += p.padded(row[column], widths[column])
				}
				p.Line(line)
			}
			first = end
		}
	}
}

func (p *page) padded(t text, to int) string {
	return p.Paint(t.tone, t.words) + strings.Repeat(" ", to+gap-lipgloss.Width(t.words))
}
