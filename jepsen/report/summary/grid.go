// Package summary prints the results of tests for a terminal.
package summary

import (
	"fmt"
	"io"
	"os"
	"strings"

	"charm.land/lipgloss/v2"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/internal/leaf/display"
)

const (
	width = 100
	gap   = 2
)

// tone is what a piece of text means. Colour only repeats what the words say.
type tone int

const (
	plain tone = iota
	heading
	good
	notable
	bad
	faint
)

var styles = map[tone]lipgloss.Style{
	heading: lipgloss.NewStyle().Bold(true),
	good:    lipgloss.NewStyle().Foreground(lipgloss.Green),
	notable: lipgloss.NewStyle().Foreground(lipgloss.Yellow),
	bad:     lipgloss.NewStyle().Foreground(lipgloss.Red).Bold(true),
	faint:   lipgloss.NewStyle().Faint(true),
}

type text struct {
	words string
	tone  tone
}

// IsTerminal reports whether w can take progress bars.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// page is output being put together.
type page struct {
	strings.Builder
	colour bool
}

func newPage(w io.Writer) *page { return &page{colour: IsTerminal(w) && os.Getenv("NO_COLOR") == ""} }

func (p *page) flush(w io.Writer) error {
	_, err := io.WriteString(w, p.String())
	return err
}

func (p *page) paint(t text) string {
	if style, styled := styles[t.tone]; styled && p.colour {
		return style.Render(t.words)
	}
	return t.words
}

func (p *page) line(words string) { p.WriteString(strings.TrimRight(words, " ") + "\n") }

// paragraph wraps words that follow a label, and keeps them clear of it.
func (p *page) paragraph(label string, t text) {
	for _, words := range strings.Split(lipgloss.Wrap(display.Escape(t.words), max(width-lipgloss.Width(label), width/4), ""), "\n") {
		p.line(label + p.paint(text{strings.TrimRight(words, " "), t.tone}))
		label = strings.Repeat(" ", lipgloss.Width(label))
	}
}

func (p *page) title(format string, args ...any) {
	if p.Len() > 0 {
		p.line("")
	}
	p.paragraph("", text{fmt.Sprintf(format, args...), heading})
}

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
				p.line(line)
			}
			first = end
		}
	}
}

func (p *page) padded(t text, to int) string {
	return p.paint(t) + strings.Repeat(" ", to+gap-lipgloss.Width(t.words))
}
