// Package terminal lays out text for a person at a terminal, or for a pipe.
package terminal

import (
	"io"
	"os"
	"strings"

	"charm.land/lipgloss/v2"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/internal/leaf/display"
)

// Width is the number of columns that output keeps within.
const Width = 100

// Tone is what a piece of text means. Its colour only repeats what the words say.
type Tone int

// The tones.
const (
	Plain Tone = iota
	Heading
	Good
	Notable
	Bad
	Faint
)

var styles = map[Tone]lipgloss.Style{
	Heading: lipgloss.NewStyle().Bold(true),
	Good:    lipgloss.NewStyle().Foreground(lipgloss.Green),
	Notable: lipgloss.NewStyle().Foreground(lipgloss.Yellow),
	Bad:     lipgloss.NewStyle().Foreground(lipgloss.Red).Bold(true),
	Faint:   lipgloss.NewStyle().Faint(true),
}

// Is reports whether w is a terminal that can take colour and progress bars.
func Is(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// Page is output being put together.
type Page struct {
	to     io.Writer
	colour bool
	text   strings.Builder
}

// NewPage returns a page that Flush writes to w. It has colour only on a terminal, and without NO_COLOR.
func NewPage(w io.Writer) *Page { return &Page{to: w, colour: Is(w) && os.Getenv("NO_COLOR") == ""} }

// Flush writes what has been added since the last Flush.
func (p *Page) Flush() error {
	defer p.text.Reset()
	_, err := io.WriteString(p.to, p.text.String())
	return err
}

// Paint returns words in the colour of their tone.
func (p *Page) Paint(tone Tone, words string) string {
	if style, styled := styles[tone]; styled && p.colour && words != "" {
		return style.Render(words)
	}
	return words
}

// Line adds a line as it is. The caller must have escaped any text that came from a user.
func (p *Page) Line(words string) { p.text.WriteString(strings.TrimRight(words, " ") + "\n") }

// Title adds a heading, set off from what is above it.
func (p *Page) Title(words string) {
	if p.text.Len() > 0 {
		p.Line("")
	}
	p.Paragraph("", Heading, words)
}

// Paragraph escapes and wraps words that follow a label, and keeps them clear of it.
func (p *Page) Paragraph(label string, tone Tone, words string) {
	indent := lipgloss.Width(label)
	for _, line := range wrap(display.Escape(words), max(Width-indent, Width/4)) {
		p.Line(label + p.Paint(tone, line))
		label = strings.Repeat(" ", indent)
	}
}

// wrap breaks lines at spaces, so that a flag stays whole. It breaks a word only if that is longer than a line.
func wrap(text string, width int) []string {
	lines := []string{""}
	for word := range strings.FieldsSeq(text) {
		last := len(lines) - 1
		if joined := strings.TrimLeft(lines[last]+" "+word, " "); lipgloss.Width(joined) <= width {
			lines[last] = joined
			continue
		}
		if lines[last] == "" {
			lines = lines[:last]
		}
		lines = append(lines, strings.Split(lipgloss.Wrap(word, width, ""), "\n")...)
	}
	return lines
}
