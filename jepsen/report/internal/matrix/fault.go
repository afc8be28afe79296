package matrix

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// FaultInWords says what a nemesis did, from its runs' timelines. It returns "" for one whose name
// says as much: no fault, a step of a sweep, or a combination.
func FaultInWords(runs []results.Run, nemesis string) (words string) {
	if strings.Contains(nemesis, ",") {
		return ""
	}
	// These nemeses do more than move clocks.
	spread, remark := 0.0, map[string]string{
		"skew-hidden":  ", behind a slow link",
		"suspend":      ", on a node that was paused for as long",
		"stale-leader": ", on a leader that cannot tell that it is replaced",
	}[nemesis]
	for _, r := range Where(runs, Nemesis, nemesis) {
		if len(r.Faults) == 0 || r.SkewMS != nil {
			continue
		}
		spread = max(spread, clockSpreadMS(r))
		if slices.ContainsFunc(r.Clocks, func(c results.ClockChange) bool { return c.AdmittedMS > 0 }) {
			remark = ", and admit their error"
		}
		if f := r.Faults[0]; words == "" {
			words, _, _ = strings.Cut(f.Description, ";")
			// Which node it was differs from store to store.
			if len(f.Nodes) == 1 && strings.HasPrefix(words, f.Nodes[0]+" ") {
				words = "one node" + words[len(f.Nodes[0]):]
			}
		}
	}
	if spread >= 1 {
		return fmt.Sprintf("clocks up to %v apart%s", time.Duration(math.Round(spread))*time.Millisecond, remark)
	}
	return words
}

// clockSpreadMS returns the most by which two nodes' clocks differed. Between changes they move in
// straight lines, so that was just before a change or just after one.
func clockSpreadMS(r results.Run) (spread float64) {
	latest := map[string]results.ClockChange{}
	measure := func(atMS float64) {
		low, high := math.Inf(1), math.Inf(-1)
		for _, node := range r.Nodes {
			c := latest[node]
			offset := c.OffsetMS + (atMS-c.AtMS)*c.DriftPPM/1e6
			low, high = min(low, offset), max(high, offset)
		}
		spread = max(spread, high-low)
	}
	for _, c := range r.Clocks {
		measure(c.AtMS)
		latest[c.Node] = c
		measure(c.AtMS)
	}
	return spread
}

// ClocksInWords says how the nodes' clocks stood apart from any fault. It returns "" if they were exact.
func ClocksInWords(runs []results.Run) string {
	most := 0.0
	for _, r := range runs {
		for _, offset := range r.ClockOffsetsMS {
			most = max(most, math.Abs(offset))
		}
	}
	if most == 0 {
		return ""
	}
	return fmt.Sprintf("Each clock is always up to %g ms off, as on real hosts; --exact-clocks turns that off.", most)
}

// Struck says what a fault was seen to do, or that it missed. It returns "" if that was not recorded.
func Struck(f results.Fault) string {
	switch {
	case f.Missed != "":
		return "MISSED: " + f.Missed
	case f.Struck != nil:
		return "struck: " + f.Struck.Summary
	default:
		return ""
	}
}

// ClockWaitInWords tells of a wait for the true time. It returns "" if there was none worth a mention.
func ClockWaitInWords(r results.Run) string {
	if r.ClockWaitMS < 100 {
		return ""
	}
	return fmt.Sprintf("The clients ran on for %.1f s, until the true time had passed all that a fast clock had shown.",
		r.ClockWaitMS/1000)
}
