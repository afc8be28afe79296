package scenario

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"

	"github.com/ordo-kv/ordo/jepsen/report/summary"
)

const pageWidth = 100

// Colour only repeats what the words say.
var (
	plain     = lipgloss.NewStyle()
	bold      = plain.Bold(true)
	faint     = plain.Faint(true)
	sound     = plain.Foreground(lipgloss.Green)
	anomalous = plain.Foreground(lipgloss.Red)
)

// page is output being put together.
type page struct {
	to     io.Writer
	colour bool
	text   strings.Builder
}

func newPage(w io.Writer) *page {
	return &page{to: w, colour: summary.IsTerminal(w) && os.Getenv("NO_COLOR") == ""}
}

func (p *page) flush() error {
	defer p.text.Reset()
	_, err := io.WriteString(p.to, p.text.String())
	return err
}

func (p *page) blankLine() { p.text.WriteByte('\n') }

// paragraph wraps words that follow a label, and keeps them clear of it.
func (p *page) paragraph(label string, style lipgloss.Style, words string) {
	indent := lipgloss.Width(label)
	for _, line := range wrap(words, pageWidth-indent) {
		if p.colour {
			line = style.Render(line)
		}
		p.text.WriteString(label + line + "\n")
		label = strings.Repeat(" ", indent)
	}
}

// wrap breaks lines only at spaces, so that a flag stays whole.
func wrap(text string, width int) (lines []string) {
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && lipgloss.Width(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// column pads the labels to one width.
func column(indent string, labels []string) []string {
	widest := 0
	for _, label := range labels {
		widest = max(widest, len(label))
	}
	padded := make([]string, len(labels))
	for i, label := range labels {
		padded[i] = fmt.Sprintf("%s%-*s  ", indent, widest, label)
	}
	return padded
}

func (p *page) catalogue() {
	for i, label := range column("", Names()) {
		p.paragraph(label, plain, catalogue[i].summary)
	}
}

func (p *page) opening(s scenario) {
	p.paragraph("", bold, s.name+": "+s.summary)
	p.blankLine()
	p.paragraph("", plain, s.background)
	p.blankLine()
}

// steps tells each step once, with what every variant saw of it. The variants of a scenario take
// the same steps, but one that failed took fewer.
func (p *page) steps(takes []take) {
	longest := slices.MaxFunc(takes, func(a, b take) int { return len(a.steps) - len(b.steps) })
	for i, st := range longest.steps {
		p.paragraph(fmt.Sprintf("%d. ", i+1), bold, st.action)
		sights, labels := sightsAt(takes, i)
		for j, label := range column("     ", labels) {
			p.paragraph(label, plain, sights[j])
		}
	}
	if len(longest.steps) > 0 {
		p.blankLine()
	}
}

// sightsAt returns the different things that were seen at a step, and who saw each.
func sightsAt(takes []take, step int) (sights, labels []string) {
	var seers [][]string
	for _, t := range takes {
		if step >= len(t.steps) || len(t.steps[step].seen) == 0 {
			continue
		}
		sight := strings.Join(t.steps[step].seen, "; ")
		if !slices.Contains(sights, sight) {
			sights, seers = append(sights, sight), append(seers, nil)
		}
		i := slices.Index(sights, sight)
		seers[i] = append(seers[i], t.label)
	}
	for _, group := range seers {
		if len(group) == len(takes) && len(takes) > 1 {
			group = []string{"all"}
		}
		labels = append(labels, strings.Join(group, ", "))
	}
	return sights, labels
}

func (p *page) outcomes(takes []take) {
	p.paragraph("", bold, "Outcome")
	var labels []string
	for _, t := range takes {
		labels = append(labels, t.label)
	}
	for i, label := range column("  ", labels) {
		t, margin := takes[i], strings.Repeat(" ", len(label))
		switch {
		case t.err != nil:
			p.paragraph(label, anomalous, "could not be replayed")
			continue
		case t.anomaly:
			p.paragraph(label, anomalous, "ANOMALY: "+t.returned)
		default:
			p.paragraph(label, sound, t.returned)
		}
		p.paragraph(margin, plain, t.why)
		if t.missed > 0 {
			p.paragraph(margin, faint, fmt.Sprintf("This is take %d: a busy machine upset the timing of those before.", t.missed+1))
		}
	}
}
