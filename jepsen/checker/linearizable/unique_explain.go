package linearizable

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
)

func (c *chains) describe(i int32) string { return c.name(c.accesses[i].op) }

func (c *chains) leftBy(i int32) int32 {
	if i == noAccess {
		return initialValue
	}
	return c.accesses[i].leaves()
}

// evidence turns accesses into operations. It adds the write that each saw, and for each
// indeterminate one the proof that it happened.
func (c *chains) evidence(accesses ...int32) (ops []int32) {
	shown := make(map[int32]bool)
	for _, i := range accesses {
		if i == noAccess {
			continue
		}
		if seen := c.accesses[i].expects; seen > initialValue && c.uses[seen].proof != noAccess {
			ops = append(ops, c.accesses[c.writers[seen]].op)
		}
		for ; !shown[i]; i = c.uses[c.accesses[i].written].proof {
			shown[i] = true
			ops = append(ops, c.accesses[i].op)
			if c.end(i) != search.Never {
				break
			}
		}
	}
	return ops
}

// links returns the compare-and-sets that lead from the value that one access leaves to the value
// that a later one of the same chain leaves.
func (c *chains) links(from, to int32) (links []int32) {
	for value := c.leftBy(from); value != c.leftBy(to); value = c.next(value) {
		links = append(links, c.uses[value].successor)
	}
	return links
}

func (c *chains) unsourced(observer int32) violation {
	a := c.accesses[observer]
	a.end = min(a.end, c.cut)
	v := c.unwritten(a)
	v.ops = append(v.ops, c.evidence(observer)...)
	return v
}

func (c *chains) forked(first, second int32) violation {
	return violation{
		name: "lost-update",
		explanation: fmt.Sprintf("%s and %s both took effect, but the register held %s only once.",
			c.describe(first), c.describe(second), judge.Brief(c.values[c.accesses[first].expects])),
		ops: c.evidence(first, second),
	}
}

func (c *chains) circular(value int32) violation {
	cycle := []int32{c.writers[value]}
	for v := c.next(value); v != value; v = c.next(v) {
		cycle = append(cycle, c.writers[v])
	}
	return violation{
		name: "value-from-nowhere",
		explanation: fmt.Sprintf("%s depends on itself: each of these compare-and-sets expects a value that only "+
			"one of them writes, so none can have been first.", c.describe(cycle[0])),
		ops: c.evidence(cycle...),
	}
}

// reversed explains an access that began after one that is later in its chain had completed.
func (c *chains) reversed(older, newer int32) violation {
	v := violation{ops: c.evidence(append(c.links(older, newer), older, newer)...)}
	if c.accesses[older].isRead() {
		v.name = "stale-read"
		v.explanation = fmt.Sprintf("%s began after %s had completed. By then %s had been replaced, and "+
			"nothing writes it again.",
			c.describe(older), c.describe(newer), judge.Brief(c.values[c.leftBy(older)]))
	} else {
		v.name = "future-read"
		v.explanation = fmt.Sprintf("%s completed before %s began, yet depends on it.",
			c.describe(newer), c.describe(older))
	}
	return v
}

// span is a stretch of a chain, with an access that ends early and one that starts late.
type span struct {
	early, late int32
	links       []int32
}

// narrow finds a short span of a chain that ends before one position and starts after another.
func (c *chains) narrow(head, endsBefore, startsAfter int32) span {
	var members []int32
	for value := head; value != noValue; value = c.next(value) {
		members = append(members, c.writers[value])
		if use := c.uses[value]; use.firstRead != noAccess {
			members = append(members, use.firstRead, use.lastRead)
		}
	}
	endsEarly := func(i int32) bool { return c.end(i) < endsBefore }
	late := slices.IndexFunc(members, func(i int32) bool { return c.start(i) > startsAfter })
	early := slices.IndexFunc(members, endsEarly)
	for i := early + 1; i <= late; i++ {
		// Of the accesses to one value the first is best, since that is its write.
		if endsEarly(members[i]) && c.leftBy(members[i]) != c.leftBy(members[early]) {
			early = i
		}
	}
	return span{members[early], members[late], c.links(members[min(early, late)], members[max(early, late)])}
}

// interleaved explains two chains of which each has an access that precedes one of the other's.
func (c *chains) interleaved(a, b zone) violation {
	if a.head != initialValue && a.lastStart < b.lastStart {
		a, b = b, a
	}
	old := c.narrow(a.head, b.lastStart, b.firstEnd)
	newer := c.narrow(b.head, c.start(old.late), c.end(old.early))
	v := violation{name: staleName(c.accesses[old.late])}
	v.ops = c.evidence(slices.Concat(old.links, newer.links, []int32{old.early, old.late, newer.early, newer.late})...)
	stale := judge.Brief(c.values[max(c.accesses[old.late].expects, initialValue)])
	v.explanation = fmt.Sprintf("%s began after %s had completed. ", c.describe(old.late), c.describe(newer.early))
	switch {
	case len(old.links) > 0 || len(newer.links) > 0 || c.accesses[old.late].expects == noValue:
		v.explanation += "That overwrote the run of compare-and-sets to which it belongs, and no value is " +
			"written twice."
		if old.early != noAccess {
			v.explanation += fmt.Sprintf(" It cannot have come before the run: %s completed before %s began.",
				c.describe(old.early), c.describe(newer.late))
		}
	case old.early == noAccess:
		v.explanation += fmt.Sprintf("By then the initial %s had been replaced, and nothing writes it again.", stale)
	default:
		v.explanation += fmt.Sprintf("By then %s had been replaced, since %s completed before %s began, and "+
			"nothing writes it again.",
			stale, c.describe(old.early), c.describe(newer.late))
	}
	return v
}
