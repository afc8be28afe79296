package scenario

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/terminal"
)

// page prints the steps and the outcomes of a scenario.
type page struct{ *terminal.Page }

func newPage(w io.Writer) *page { return &page{terminal.NewPage(w)} }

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
		p.Paragraph(label, terminal.Plain, catalogue[i].summary)
	}
}

func (p *page) opening(s scenario) {
	p.Paragraph("", terminal.Heading, s.name+": "+s.summary)
	p.Line("")
	p.Paragraph("", terminal.Plain, s.background)
	p.Line("")
}

// steps tells each step once, with what every variant saw of it. The variants of a scenario take
// the same steps, but one that failed took fewer.
func (p *page) steps(attempts []attempt) {
	longest := slices.MaxFunc(attempts, func(a, b attempt) int { return len(a.steps) - len(b.steps) })
	for i, st := range longest.steps {
		p.Paragraph(fmt.Sprintf("%d. ", i+1), terminal.Heading, st.action)
		sights, labels := sightsAt(attempts, i)
		for j, label := range column("     ", labels) {
			p.Paragraph(label, terminal.Plain, sights[j])
		}
	}
	if len(longest.steps) > 0 {
		p.Line("")
	}
}

// sightsAt returns the different things that were seen at a step, and who saw each.
func sightsAt(attempts []attempt, step int) (sights, labels []string) {
	var seers [][]string
	for _, t := range attempts {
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
		if len(group) == len(attempts) && len(attempts) > 1 {
			group = []string{"all"}
		}
		labels = append(labels, strings.Join(group, ", "))
	}
	return sights, labels
}

func (p *page) outcomes(attempts []attempt) {
	p.Paragraph("", terminal.Heading, "Outcome")
	var labels []string
	for _, t := range attempts {
		labels = append(labels, t.label)
	}
	for i, label := range column("  ", labels) {
		t, margin := attempts[i], strings.Repeat(" ", len(label))
		switch {
		case t.err != nil:
			p.Paragraph(label, terminal.Bad, "could not be replayed")
			continue
		case t.anomaly:
			p.Paragraph(label, terminal.Bad, "ANOMALY: "+t.returned)
		default:
			p.Paragraph(label, terminal.Good, t.returned)
		}
		p.Paragraph(margin, terminal.Plain, t.why)
		if t.missed > 0 {
			note := fmt.Sprintf("This is attempt %d: a busy machine upset the timing of the earlier ones.", t.missed+1)
			p.Paragraph(margin, terminal.Faint, note)
		}
	}
}
