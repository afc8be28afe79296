package report

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// drawnOp is an operation as the page's script reads it. Start and End are milliseconds, or
// positions in a history with no times. End is nil if it never ended.
type drawnOp struct {
	Position int      `json:"position"`
	Line     int      `json:"line,omitempty"`
	Start    float64  `json:"start"`
	End      *float64 `json:"end"`
	Process  string   `json:"process"`
	Node     string   `json:"node,omitempty"`
	Outcome  string   `json:"outcome"`
	Text     string   `json:"text"`
	Error    string   `json:"error,omitempty"`
}

func (r record) drawn(e checker.Evidence) drawnOp {
	o := drawnOp{
		Position: e.Index, Line: e.Line, Start: r.at(e.Time, e.Index), Process: name(e.Process), Node: name(e.Node),
		Outcome: name(e.Type), Text: strings.TrimSpace(name(e.F) + " " + shown(e.Value, valueLimit)),
	}
	if e.EndIndex >= 0 {
		o.End = new(max(o.Start, r.at(e.EndTime, e.EndIndex)))
	}
	return o
}

func errorOf(o history.Operation) string {
	if o.Complete == nil {
		return ""
	}
	return shown(o.Complete.Error, valueLimit)
}

// surroundings is the part of a history that a page holds, for zooming out from a violation.
type surroundings struct {
	Timed bool      `json:"timed"`
	Ops   []drawnOp `json:"ops"`
	// Total counts the operations of the whole history.
	Total  int          `json:"total"`
	Faults [][2]float64 `json:"faults"`
}

// The bounds of a page's surroundings.
const (
	mostSurroundingOps   = 4000
	mostSurroundingBytes = 1 << 20
)

// surroundings takes the operations nearest to the cited ones, until the page has no more room.
func (r record) surroundings(cited []int) *surroundings {
	var centres []int
	for _, position := range cited {
		if i, found := r.find(position); found {
			centres = append(centres, i)
		}
	}
	taken, size := map[int]drawnOp{}, 0
	room := func() bool { return len(taken) < min(mostSurroundingOps, len(r.ops)) && size < mostSurroundingBytes }
	for distance := 0; distance < mostSurroundingOps && room(); distance++ {
		for _, centre := range centres {
			for _, i := range []int{centre - distance, centre + distance} {
				if _, have := taken[i]; have || i < 0 || i >= len(r.ops) || !room() {
					continue
				}
				o := r.drawn(checker.EvidenceOf(r.ops[i]))
				o.Error = errorOf(r.ops[i])
				encoded, _ := json.Marshal(o) // it holds only text and finite numbers
				taken[i], size = o, size+len(encoded)
			}
		}
	}
	s := &surroundings{Timed: r.timed, Total: len(r.ops), Ops: []drawnOp{}, Faults: [][2]float64{}}
	for _, i := range slices.Sorted(maps.Keys(taken)) {
		s.Ops = append(s.Ops, taken[i])
	}
	for _, f := range first(r.Faults, mostSurroundingOps) {
		s.Faults = append(s.Faults, [2]float64{f.StartMS, f.EndMS})
	}
	return s
}
