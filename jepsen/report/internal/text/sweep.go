package text

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// sweeps says for each store at which step of a rising skew it first failed.
func (p *page) sweeps(runs []results.Run) {
	steps := matrix.Filter(runs, func(r results.Run) bool { return r.SkewMS != nil && len(r.Findings) > 0 })
	if len(steps) == 0 {
		return
	}
	slices.SortStableFunc(steps, func(a, b results.Run) int { return cmp.Compare(*a.SkewMS, *b.SkewMS) })
	skew := func(r results.Run) time.Duration { return time.Duration(*r.SkewMS * float64(time.Millisecond)) }
	p.title("Where each store first fails as one clock is moved")
	for _, backend := range matrix.Distinct(steps, matrix.Backend) {
		own := matrix.Where(steps, matrix.Backend, backend)
		var firsts []string
		first := func(what string, happened func(results.Run) bool) {
			if i := slices.IndexFunc(own, happened); i >= 0 {
				firsts = append(firsts, fmt.Sprintf("%s at %v", what, skew(own[i])))
			}
		}
		for _, check := range matrix.ChecksAsked(own) {
			first("fails "+check, func(r results.Run) bool { return r.Checks[check] == checker.Invalid })
		}
		first("loses writes", func(r results.Run) bool { return r.Amounts.Lost != nil && *r.Amounts.Lost > 0 })
		first("a node stops itself", func(r results.Run) bool { return r.Count(results.CrashStop) > 0 })
		if len(firsts) == 0 {
			firsts = []string{fmt.Sprintf("nothing seen up to %v", skew(own[len(own)-1]))}
		}
		p.paragraph(fmt.Sprintf("%-9s ", display.Escape(backend)), text{words: strings.Join(firsts, "; ")})
	}
}
