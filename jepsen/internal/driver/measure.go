package driver

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// span is a stretch of time in milliseconds.
type span struct{ start, end float64 }

func (s span) contains(ms float64) bool { return s.start <= ms && ms < s.end }

func milliseconds(op *history.Op) float64 { return float64(op.Time) / 1e6 }

func rounded(x float64) float64 { return math.Round(x*1000) / 1000 }

// measure fills in the run's Ops, and those of its Amounts that no checker gives.
func (d *Driver) measure(ops []history.Operation, run *results.Run) {
	a := &run.Amounts
	for _, o := range ops {
		switch o.Type() {
		case history.OK:
			run.Ops.OK++
			if changesState(o) {
				a.Acknowledged++
			}
		case history.Fail:
			run.Ops.Fail++
		default:
			run.Ops.Info++
		}
	}
	whole, troubled := []span{{0, run.DurationMS}}, mergeFaults(run.Faults)
	figure := func(name string, sorted []float64, q float64) float64 {
		value, firm := quantile(sorted, q)
		if !firm {
			a.Noisy = append(a.Noisy, name)
		}
		return value
	}
	if all := latencies(ops, whole); len(all) > 0 {
		a.P50MS, a.P99MS = figure("p50_ms", all, 0.5), figure("p99_ms", all, 0.99)
	}
	if some := latencies(ops, troubled); len(some) > 0 {
		a.FaultP50MS, a.FaultP99MS = new(figure("fault_p50_ms", some, 0.5)), new(figure("fault_p99_ms", some, 0.99))
	}
	a.RecoveryMS = recovery(ops, troubled, len(d.config.Nodes))
	if len(troubled) == 0 {
		troubled = whole
	}
	a.Served, a.ServedByNode = served(ops, troubled, run.DurationMS)
}

// latencies returns, in order, those of the operations that began during the spans and succeeded.
func latencies(ops []history.Operation, during []span) (all []float64) {
	for _, o := range ops {
		start := milliseconds(o.Invoke)
		if o.Type() == history.OK && slices.ContainsFunc(during, func(s span) bool { return s.contains(start) }) {
			all = append(all, milliseconds(o.Complete)-start)
		}
	}
	slices.Sort(all)
	return all
}

// widestInterval is the greatest ratio between the ends of a firm quantile's confidence interval.
const widestInterval = 1.5

// quantile returns a quantile of a sorted sample, and whether the sample supports it. It does if the
// order statistics that bound the quantile with 95% confidence both exist, and lie close together.
func quantile(sorted []float64, q float64) (value float64, firm bool) {
	n := float64(len(sorted))
	margin := 1.96 * math.Sqrt(n*q*(1-q))
	low, high := int(math.Floor(n*q-margin)), int(math.Ceil(n*q+margin))
	return rounded(sorted[int(n*q)]), low >= 0 && high < len(sorted) && sorted[high] <= widestInterval*sorted[low]
}

func changesState(o history.Operation) bool {
	if o.F() != "txn" {
		return !strings.HasPrefix(o.F(), "read")
	}
	for step := range o.Value().Items() {
		if step.At(0).Name() != "r" {
			return true
		}
	}
	return false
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
