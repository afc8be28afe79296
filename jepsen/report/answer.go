package report

import (
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// answer is the first screen of a comparison: what goes wrong on each backend, and what each costs.
type answer struct {
	// Backends has each column's name as its Label, and its promise as its Note.
	Backends  []fact
	Anomalies []anomalyRow
	Key       []matrix.Meaning
	Clocks    string
	Costs     []matrix.CostRow
}

// CostNote says how the costs were taken.
func (answer) CostNote() string { return matrix.CostNote }

type anomalyRow struct {
	Title string
	Cells []sightingCell
}

type sightingCell struct {
	Standing                             matrix.Standing
	Backend, State, Frequency, Qualifier string
	// Detail is the tooltip, and Href the address of the evidence.
	Detail, Href string
}

// newAnswer links each cell to its evidence. pages has the address of each run's page, or is nil for no links.
func newAnswer(runs []results.Run, pages []string) answer {
	anomalies := matrix.Anomalies(runs)
	a := answer{Key: matrix.AnomalyKey(anomalies), Clocks: matrix.ClocksInWords(runs), Costs: matrix.Costs(runs)}
	for _, backend := range matrix.Distinct(runs, matrix.Backend) {
		promise := matrix.Where(runs, matrix.Backend, backend)[0].PromiseText
		a.Backends = append(a.Backends, fact{Label: name(backend), Note: shown(promise, valueLimit)})
	}
	for _, anomaly := range anomalies {
		row := anomalyRow{Title: anomaly.Title}
		for i, s := range anomaly.Sightings {
			state, qualifier := s.Words()
			if s.Standing == matrix.Unpromised {
				qualifier = "in " + count(s.Operations, "operation")
			}
			row.Cells = append(row.Cells, sightingCell{
				Standing: s.Standing, Backend: a.Backends[i].Label, State: state, Frequency: s.Frequency(),
				Qualifier: name(qualifier), Detail: sightingDetail(s), Href: evidenceOf(s.Cell, pages),
			})
		}
		a.Anomalies = append(a.Anomalies, row)
	}
	return a
}

func sightingDetail(s matrix.Sighting) string {
	list := func(nemeses []string) string {
		var names []string
		for _, nemesis := range nemeses {
			names = append(names, matrix.FaultName(nemesis))
		}
		return shown(strings.Join(names, ", "), valueLimit)
	}
	switch {
	case len(s.SeenUnder) > 0:
		return "Seen under: " + list(s.SeenUnder) + "."
	case s.Standing == matrix.Kept && len(s.UnpromisedUnder) > 0:
		return "Not promised, and not seen, under: " + list(s.UnpromisedUnder) + "."
	case s.Standing == matrix.Kept || s.Standing == matrix.Unpromised:
		return "Not seen in " + count(s.Operations, "operation") + "."
	case s.Run != nil:
		return shown(s.Run.Reason, valueLimit)
	default:
		return ""
	}
}
