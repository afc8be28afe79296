package jepsen

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// mostGrowth bounds a resource's use in the last quarter of a run, as a multiple of its use in the second,
// before its slack is added. The first quarter is ignored, because caches and logs are still filling.
const mostGrowth = 1.25

var resources = []struct {
	name  string
	of    func(results.Sample) int64
	unit  int64
	slack float64
	// quantile picks the sample that stands for a quarter: the median for a resource that spikes during
	// faults, and the peak for a log, which compaction cuts back.
	quantile float64
}{
	{"memory_mib", func(s results.Sample) int64 { return s.MemoryBytes }, 1 << 20, 8, 0.5},
	{"goroutines", func(s results.Sample) int64 { return s.Goroutines }, 1, 10, 0.5},
	{"log_kib", func(s results.Sample) int64 { return s.LogBytes }, 1 << 10, 64, 1},
}

// staysLevel judges what one node used. Its amounts are such as "goroutines_q2" and "goroutines_q4".
func staysLevel(samples []results.Sample, node string, durationMS float64) checker.Result {
	result := checker.Result{Verdict: checker.Valid, Amounts: map[string]float64{}}
	for _, r := range resources {
		var quarters [4][]int64
		for _, s := range samples {
			if s.Node == node && s.AtMS < durationMS && r.of(s) > 0 {
				quarter := int(4 * s.AtMS / durationMS)
				quarters[quarter] = append(quarters[quarter], r.of(s))
			}
		}
		if len(quarters[1]) == 0 || len(quarters[3]) == 0 {
			continue
		}
		typical := func(values []int64) float64 {
			slices.Sort(values)
			return float64(values[int(r.quantile*float64(len(values)-1))] / r.unit)
		}
		early, late := typical(quarters[1]), typical(quarters[3])
		result.Amounts[r.name+"_q2"], result.Amounts[r.name+"_q4"] = early, late
		if late > early*mostGrowth+r.slack {
			const format = "On %s, %s rose from %.0f in the second quarter of the run to %.0f in the last."
			result.Verdict = checker.Invalid
			result.Anomalies = append(result.Anomalies, checker.Anomaly{
				Type: "growth", Explanation: fmt.Sprintf(format, node, r.name, early, late),
			})
		}
	}
	if len(result.Amounts) == 0 {
		return unknown(node + " gave too few samples of its metrics")
	}
	return result
}
