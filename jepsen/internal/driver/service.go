package driver

// This file measures availability from a history.

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// answered reports whether the store served an operation. A rejected compare-and-set was served.
func answered(o history.Operation) bool {
	if o.Type() != history.Fail {
		return o.Type() == history.OK
	}
	code, _, _ := strings.Cut(o.Complete.Error, ":")
	return slices.Contains([]kv.Code{kv.ErrPrecondition, kv.ErrConflict, kv.ErrLocked, kv.ErrNotHolder}, kv.Code(code))
}

// served returns the share of requests that were answered during the spans, in all and by node.
//
// It takes each node's reads and its writes as two streams, and weighs an operation by the time until the
// next in its stream. Counting operations would flatter a store that makes clients wait, since they then
// send few. An answer that came after the span may have waited for the healing, so it counts only if the
// previous operation of its stream did.
func served(ops []history.Operation, during []span, stoppedMS float64) (float64, map[string]float64) {
	good, all := map[string]float64{}, map[string]float64{}
	var totalGood, total float64
	for _, own := range streams(ops) {
		for _, s := range during {
			counts := true
			for i, o := range own {
				node, start, next := o.Invoke.Node, milliseconds(o.Invoke), stoppedMS
				if i+1 < len(own) {
					next = min(next, milliseconds(own[i+1].Invoke))
				}
				weight := min(s.end, next) - max(s.start, start)
				if weight <= 0 {
					continue
				}
				counts = answered(o) && (counts || milliseconds(o.Complete) <= s.end)
				all[node], total = all[node]+weight, total+weight
				if counts {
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

// streams splits operations by their node and by whether they write. The order is that of first appearance.
func streams(ops []history.Operation) (all [][]history.Operation) {
	type stream struct {
		node   string
		writes bool
	}
	index := map[stream]int{}
	for _, o := range ops {
		s := stream{o.Invoke.Node, changesState(o)}
		if _, known := index[s]; !known {
			index[s], all = len(all), append(all, nil)
		}
		all[index[s]] = append(all[index[s]], o)
	}
	return all
}

// recovery returns the longest time from the end of a fault until a node had recovered. A node has
// recovered at its first answer after the last request that it failed between that fault and the next.
// It returns nil if there was no fault, or if some node never recovered.
func recovery(ops []history.Operation, faults []span, nodes int) *float64 {
	answers, failures := map[string][]float64{}, map[string][]span{}
	for _, o := range ops {
		if node := o.Invoke.Node; answered(o) {
			answers[node] = append(answers[node], milliseconds(o.Complete))
		} else if o.Complete != nil {
			failures[node] = append(failures[node], span{milliseconds(o.Invoke), milliseconds(o.Complete)})
		}
	}
	if len(faults) == 0 || len(answers) < nodes {
		return nil
	}
	longest := 0.0
	for node, times := range answers {
		slices.Sort(times)
		for i, fault := range faults {
			troubleEnds, nextFault := fault.end, math.Inf(1)
			if i+1 < len(faults) {
				nextFault = faults[i+1].start
			}
			for _, failure := range failures[node] {
				if failure.start >= fault.end && failure.end < nextFault {
					troubleEnds = max(troubleEnds, failure.end)
				}
			}
			first, _ := slices.BinarySearch(times, troubleEnds)
			if first == len(times) {
				return nil
			}
			longest = max(longest, times[first]-fault.end)
		}
	}
	return new(rounded(longest))
}

// isolating names the faults that cut their victims off from a majority.
var isolating = []string{"partition", "partition-leader", "partition-halves"}

// shortestIsolationMS is the length below which a partition says too little about service.
const shortestIsolationMS = 1000

// servesInMinority asks whether nodes that were cut off went on taking writes. It looks at the middle
// of each partition, when the cut was surely in place, and fails if a node took none of the writes
// that it was sent then. It reports false if the run put no node to that test.
func (d *Driver) servesInMinority(ops []history.Operation, run *results.Run) (result checker.Result, asked bool) {
	result = checker.Result{Verdict: checker.Valid, Amounts: map[string]float64{"chances": 0, "violations": 0}}
	for _, f := range run.Faults {
		length := f.EndMS - f.StartMS
		if !slices.Contains(isolating, f.Nemesis) || length < shortestIsolationMS {
			continue
		}
		middle := span{f.StartMS + length/4, f.EndMS - length/8}
		for _, node := range f.Nodes {
			// A write that began earlier and still hangs counts too, since it may keep the clients from sending more.
			sent := slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool {
				endedEarly := o.Complete != nil && milliseconds(o.Complete) < middle.start
				began := span{f.StartMS, middle.end}.contains(milliseconds(o.Invoke))
				return o.Invoke.Node != node || !changesState(o) || !began || endedEarly
			})
			if len(sent) < usualWriters || hurtOtherwise(node, run.Faults) {
				continue
			}
			result.Amounts["chances"] += float64(len(sent))
			if slices.ContainsFunc(sent, func(o history.Operation) bool {
				return o.Type() == history.OK &&
					middle.contains(milliseconds(o.Invoke)) && middle.contains(milliseconds(o.Complete))
			}) {
				continue
			}
			result.Verdict = checker.Invalid
			result.Amounts["violations"] += float64(len(sent))
			const format = "While %s was cut off, from %.1f s to %.1f s, it took none of the %d writes sent to it."
			result.Anomalies = append(result.Anomalies, checker.Anomaly{
				Type:        "no-service",
				Explanation: fmt.Sprintf(format, node, middle.start/1000, middle.end/1000, len(sent)),
				Ops:         []checker.Evidence{checker.EvidenceOf(sent[0]), checker.EvidenceOf(sent[len(sent)-1])},
			})
		}
	}
	return result, result.Amounts["chances"] > 0
}

// hurtOtherwise reports whether a node was the victim of anything but a partition, such as a kill,
// which could explain its silence.
func hurtOtherwise(node string, faults []results.Fault) bool {
	return slices.ContainsFunc(faults, func(f results.Fault) bool {
		return slices.Contains(f.Nodes, node) && !strings.HasPrefix(f.Nemesis, "partition")
	})
}
