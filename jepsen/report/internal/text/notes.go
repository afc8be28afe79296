package text

import (
	"fmt"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// key explains the words of the tables above it.
func (p *page) key(meanings []matrix.Meaning) {
	var words []string
	for _, m := range meanings {
		words = append(words, m.Word)
	}
	p.Line("")
	for _, m := range meanings {
		p.paragraph(p.padded(text{m.Word, tones[m.Standing]}, widest(words)), text{m.Text, faint})
	}
}

func widest(names []string) (most int) {
	for _, name := range names {
		most = max(most, lipgloss.Width(display.Escape(name)))
	}
	return most
}

func (p *page) faults(runs []results.Run) {
	nemeses := matrix.Filter(matrix.Distinct(runs, matrix.Nemesis), func(nemesis string) bool {
		return matrix.FaultInWords(runs, nemesis) != ""
	})
	if len(nemeses) > 0 {
		p.title("Faults")
	}
	for _, nemesis := range nemeses {
		label := p.padded(text{words: display.Escape(nemesis)}, widest(nemeses))
		p.paragraph(label, text{words: matrix.FaultInWords(runs, nemesis)})
	}
}

func (p *page) promises(runs []results.Run) {
	p.title("Promises")
	backends := matrix.Distinct(runs, matrix.Backend)
	var verdicts []string
	for _, backend := range backends {
		verdicts = append(verdicts, outcome(results.Overall(matrix.Where(runs, matrix.Backend, backend))).words)
	}
	for _, backend := range backends {
		own := matrix.Where(runs, matrix.Backend, backend)
		label := p.padded(text{words: display.Escape(backend)}, widest(backends)) +
			p.padded(outcome(results.Overall(own)), widest(verdicts))
		p.paragraph(label, text{words: own[0].PromiseText + clockTroubles(own)})
	}
}

// clockTroubles counts one store's uncertainty restarts and crash-stops.
func clockTroubles(runs []results.Run) string {
	var restarts int64
	stops := 0
	for _, nemesis := range matrix.Distinct(runs, matrix.Nemesis) {
		shared := withTimeline(matrix.Where(runs, matrix.Nemesis, nemesis))
		restarts, stops = restarts+shared.Counters["uncertainty_restarts"], stops+shared.Count(results.CrashStop)
	}
	if restarts == 0 && stops == 0 {
		return ""
	}
	return fmt.Sprintf(" (uncertainty restarts: %d, crash-stops: %d)", restarts, stops)
}

// withTimeline returns a run that has the timeline of its cluster. A run that was not applicable has none.
func withTimeline(runs []results.Run) results.Run {
	return slices.MaxFunc(runs, func(a, b results.Run) int { return len(a.Nodes) - len(b.Nodes) })
}

func outcome(promise results.Promise) text {
	switch promise {
	case results.Held:
		return text{"held", good}
	case results.Broken:
		return text{"BROKEN", bad}
	default:
		return text{"unknown", notable}
	}
}

func (p *page) troubles(runs []results.Run) {
	var said []string
	for _, r := range runs {
		same := r.Backend + r.Nemesis + r.Reason // The workloads of a cluster share its crashes.
		if r.Promise == results.Held || r.NotApplicable || slices.Contains(said, same) {
			continue
		}
		said = append(said, same)
		p.title("%s: %s under %s (%s)", outcome(r.Promise).words, r.Backend, r.Nemesis, r.Workload)
		p.paragraph("  ", text{words: r.Reason})
		p.command("  ", r.Command)
	}
	p.Line("")
}

// command wraps a long command line with backslashes, so that it can be pasted into a shell.
func (p *page) command(label, command string) {
	line := label
	for i, flag := range strings.Split(display.Escape(command), " --") {
		if i > 0 {
			if flag = " --" + flag; len(line)+len(flag)+2 > width {
				p.Line(line + ` \`)
				line = strings.Repeat(" ", len(label)+1)
			}
		}
		line += flag
	}
	if command != "" {
		p.Line(line)
	}
}
