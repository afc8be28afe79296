package driver

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// span is a stretch of time in milliseconds.
type span struct{ start, end float64 }

func milliseconds(op *history.Op) float64 { return float64(op.Time) / 1e6 }

func rounded(x float64) float64 { return math.Round(x*1000) / 1000 }

func (d *Driver) measure(ops []history.Operation, run *results.Run) {
	for _, o := range ops {
		switch o.Type() {
		case history.OK:
			run.Ops.OK++
			if changesState(o) {
				run.Amounts.Acknowledged++
			}
		case history.Fail:
			run.Ops.Fail++
		default:
			run.Ops.Info++
		}
	}
	whole, troubled := []span{{0, run.DurationMS}}, mergeFaults(run.Faults)
	if p50, p99 := latency(ops, whole); p50 != nil {
		run.Amounts.P50MS, run.Amounts.P99MS = *p50, *p99
	}
	run.Amounts.FaultP50MS, run.Amounts.FaultP99MS = latency(ops, troubled)
	run.Amounts.RecoveryMS = recovery(ops, troubled, len(d.config.Nodes))
	if len(troubled) == 0 {
		troubled = whole
	}
	run.Amounts.Served, run.Amounts.ServedByNode = served(ops, troubled, d.config.clients(), run.DurationMS)
}

// latency returns nil if no operation that began during the spans succeeded.
func latency(ops []history.Operation, during []span) (p50, p99 *float64) {
	var all []float64
	for _, o := range ops {
		start := milliseconds(o.Invoke)
		if o.Type() == history.OK && slices.ContainsFunc(during, func(s span) bool { return s.start <= start && start < s.end }) {
			all = append(all, milliseconds(o.Complete)-start)
		}
	}
	if len(all) == 0 {
		return nil, nil
	}
	slices.Sort(all)
	return new(rounded(all[len(all)/2])), new(rounded(all[len(all)*99/100]))
}

func changesState(o history.Operation) bool {
	if o.F() != "txn" {
		return o.F() != "read"
	}
	for step := range o.Value().Items() {
		if step.At(0).Name() != "r" {
			return true
		}
	}
	return false
}

// answered reports whether the store served an operation. A rejected compare-and-set was served.
func answered(o history.Operation) bool {
	if o.Type() != history.Fail {
		return o.Type() == history.OK
	}
	code, _, _ := strings.Cut(o.Complete.Error, ":")
	return slices.Contains([]kv.Code{kv.ErrPrecondition, kv.ErrConflict, kv.ErrLocked, kv.ErrNotHolder}, kv.Code(code))
}

// mergeFaults returns the times at which any fault was active, in order.
func mergeFaults(faults []results.Fault) (merged []span) {
	byStart := func(a, b results.Fault) int { return cmp.Compare(a.StartMS, b.StartMS) }
	for _, f := range slices.SortedFunc(slices.Values(faults), byStart) {
		if last := len(merged) - 1; last >= 0 && f.StartMS <= merged[last].end {
			merged[last].end = max(merged[last].end, f.EndMS)
		} else {
			merged = append(merged, span{f.StartMS, f.EndMS})
		}
	}
	return merged
}

// served weighs each operation by the time until its client's next. Counting operations would
// flatter a store that makes clients wait, since they then send few. An answer that came after the
// fault may have waited for the healing, so it counts only if the client's last one did.
func served(ops []history.Operation, during []span, clients int, stoppedMS float64) (float64, map[string]float64) {
	good, all := map[string]float64{}, map[string]float64{}
	var totalGood, total float64
	byClient := make([][]history.Operation, clients)
	for _, o := range ops {
		process, _ := o.Invoke.Process.Int()
		byClient[int(process)%clients] = append(byClient[int(process)%clients], o)
	}
	for _, own := range byClient {
		for i, o := range own {
			node, start, next := o.Invoke.Node, milliseconds(o.Invoke), stoppedMS
			if i+1 < len(own) {
				next = min(next, milliseconds(own[i+1].Invoke))
			}
			for _, s := range during {
				weight := min(s.end, next) - max(s.start, start)
				if weight <= 0 {
					continue
				}
				all[node], total = all[node]+weight, total+weight
				if answered(o) && (milliseconds(o.Complete) <= s.end || i == 0 || answered(own[i-1])) {
					good[node], totalGood = good[node]+weight, totalGood+weight
				}
			}
		}
	}
	if total == 0 {
		return 0, nil
	}
	for node, weight := range all {
		all[node] = rounded(good[node] / weight)
	}
	return rounded(totalGood / total), all
}

// recovery returns nil if there was no fault, or some node never served after one.
func recovery(ops []history.Operation, faults []span, nodes int) *float64 {
	answers := make(map[string][]float64)
	for _, o := range ops {
		if answered(o) {
			answers[o.Invoke.Node] = append(answers[o.Invoke.Node], milliseconds(o.Complete))
		}
	}
	if len(faults) == 0 || len(answers) < nodes {
		return nil
	}
	longest := 0.0
	for _, times := range answers {
		slices.Sort(times)
		for _, fault := range faults {
			first, _ := slices.BinarySearch(times, fault.end)
			if first == len(times) {
				return nil
			}
			longest = max(longest, times[first]-fault.end)
		}
	}
	return new(rounded(longest))
}
