package report

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// record is what is known of a run: its operations, which may be missing, and its timeline.
type record struct {
	results.Timeline
	ops   []history.Operation
	nodes []string
	// standingOffsets has how far each node's clock was ahead apart from any fault, in milliseconds.
	standingOffsets map[string]float64
	// timed says that the operations have times. If not, their positions stand in.
	timed bool
	// origin is the time, in nanoseconds, that is drawn as 0.
	origin int64
}

// newRecord returns a record even with an error, which then has no operations.
func newRecord(h history.History, timeline results.Timeline, nodes []string) (record, error) {
	ops, err := h.Operations()
	if err != nil {
		ops = nil
	}
	return record{Timeline: timeline, ops: ops, nodes: nodes, timed: len(ops) == 0 || h.HasTimes()}, err
}

// clockOffset returns how far a node's clock was ahead at a moment, in milliseconds.
func (r record) clockOffset(node string, atMS float64) float64 {
	return r.standingOffsets[node] + r.OffsetMS(node, atMS)
}

func (r record) ms(nanoseconds int64) float64 { return float64(nanoseconds-r.origin) / 1e6 }

// at places an entry of the history on the axis of time.
func (r record) at(nanoseconds int64, position int) float64 {
	if r.timed {
		return r.ms(nanoseconds)
	}
	return float64(position)
}

// find returns the place in ops of the operation that was invoked at a position of the history.
func (r record) find(position int) (int, bool) {
	return slices.BinarySearchFunc(r.ops, position, func(o history.Operation, at int) int { return o.Index - at })
}
