package linearizable

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
)

// When no value is written twice, no search is needed (Gibbons and Korach, 1997):
//
//  1. An indeterminate update took effect if a read or a compare-and-set that took effect saw its
//     value. Otherwise it can be left out.
//  2. Compare-and-sets link values into chains, each headed by a write or by the initial value. At
//     most one of them can replace a value.
//  3. The order inside a chain is forced: a value's write, its reads, the next value's write.
//  4. Nothing else can come in the middle of a chain, so chain A must precede chain B if A's first
//     completion precedes B's last invocation. If that relation has a cycle it has one of length
//     two. Take the chain A of the cycle that completes first, and its predecessor P. Some chain of
//     the cycle completes before P's last invocation, so A does too, and A must also precede P.

// noAccess stands where there is no index into register.accesses.
const noAccess = -1

// uniqueWriters returns the access that writes each value, if no value has two.
func (r *register) uniqueWriters() (writers []int32, unique bool) {
	writers = slices.Repeat([]int32{noAccess}, len(r.values))
	for i, a := range r.accesses {
		if a.isRead() {
			continue
		}
		if a.written == initialValue || writers[a.written] != noAccess {
			return nil, false
		}
		writers[a.written] = int32(i)
	}
	return writers, true
}

// decideUnique checks a register whose values are each written once. If the history is not linearizable,
// it reports the violation in the shortest prefix that is not, which is the simplest to explain.
func (r *register) decideUnique(ctx context.Context, writers []int32) finding {
	c := &chains{register: r, writers: writers}
	c.uses, c.zones = make([]valueUse, len(r.values)), make([]zone, 0, len(r.values))
	var last int32
	for _, a := range r.accesses {
		if a.end != search.Never {
			last = max(last, a.end)
		}
	}
	v, found := c.check(last)
	if !found {
		return finding{verdict: checker.Valid}
	}
	// A prefix of a linearizable history is linearizable, so the first wrong completion can be found
	// by bisection: the history is linearizable up to good, and not up to bad. The first few cuts go
	// just before the violation in hand, since that is usually the first one.
	const guesses = 6
	good, bad := int32(0), last
	for step := 0; bad-good > 1; step++ {
		if ctx.Err() != nil {
			return r.found(v, -1)
		}
		cut := good + (bad-good)/2
		if step < guesses {
			cut = min(max(r.lastEnd(v.ops)-1, good+1), bad-1)
		}
		if earlier, found := c.check(cut); found {
			v, bad = earlier, cut
		} else {
			good = cut
		}
	}
	return r.found(v, entryAt(bad))
}

func (r *register) lastEnd(ops []int32) (last int32) {
	for _, i := range ops {
		if _, end := interval(r.ops[i]); end != search.Never {
			last = max(last, end)
		}
	}
	return last
}

// valueUse holds the accesses to one value that the check needs, each as an index into register.accesses
// or as noAccess.
type valueUse struct {
	// proof shows that the value's write happened: it is that write, or an access that saw it.
	proof int32
	// successor is the compare-and-set that replaced the value.
	successor int32
	// firstRead is the read that ended first, and lastRead the one that started last.
	firstRead, lastRead int32
	// chained says that the value was reached from the head of a chain.
	chained bool
}

// chains checks the history up to a cut, taking what is then in progress as indeterminate.
type chains struct {
	*register
	writers []int32
	uses    []valueUse
	zones   []zone
	cut     int32
}

// zone is the first completion and last invocation of the chain that starts with a value.
type zone struct{ head, firstEnd, lastStart int32 }

// beforeAll is when the initial value was written.
const beforeAll = -1

func (c *chains) start(i int32) int32 {
	if i == noAccess {
		return beforeAll
	}
	return c.accesses[i].start
}

func (c *chains) end(i int32) int32 {
	switch {
	case i == noAccess:
		return beforeAll
	case c.accesses[i].end > c.cut:
		return search.Never
	}
	return c.accesses[i].end
}

// check returns a violation among the accesses up to the position cut, if there is one.
func (c *chains) check(cut int32) (v violation, found bool) {
	c.cut = cut
	for _, step := range []func() (violation, bool){c.link, c.order, c.separate} {
		if v, found = step(); found {
			break
		}
	}
	return v, found
}

// link finds the updates that happened and the value that each replaced (steps 1 and 2).
func (c *chains) link() (violation, bool) {
	for i := range c.uses {
		c.uses[i] = valueUse{proof: noAccess, successor: noAccess, firstRead: noAccess, lastRead: noAccess}
	}
	for index, a := range c.accesses {
		if a.start > c.cut {
			break
		}
		if a.end > c.cut {
			continue
		}
		i := int32(index)
		if use := &c.uses[a.leaves()]; a.isRead() {
			use.lastRead = i
			if use.firstRead == noAccess || a.end < c.end(use.firstRead) {
				use.firstRead = i
			}
		}
		for value, proof := a.leaves(), i; value > initialValue && c.uses[value].proof == noAccess; {
			writer := c.writers[value]
			if writer == noAccess || c.start(writer) > c.cut {
				return c.unsourced(proof), true
			}
			c.uses[value].proof = proof
			value, proof = c.accesses[writer].expects, writer
			if value == noValue {
				break
			}
			if rival := c.uses[value].successor; rival != noAccess {
				return c.forked(rival, writer), true
			}
			c.uses[value].successor = writer
		}
	}
	return violation{}, false
}

// next returns the value that replaced one by compare-and-set, or noValue.
func (c *chains) next(value int32) int32 {
	if successor := c.uses[value].successor; successor != noAccess {
		return c.accesses[successor].written
	}
	return noValue
}

// order checks the order inside each chain (step 3), and finds its zone. A value that was written and
// belongs to no chain lies on a cycle of compare-and-sets.
func (c *chains) order() (violation, bool) {
	c.zones = c.zones[:0]
	for head := range int32(len(c.uses)) {
		if head != initialValue && (c.uses[head].proof == noAccess || c.accesses[c.writers[head]].expects != noValue) {
			continue
		}
		firstEnd, latest := int32(search.Never), int32(noAccess)
		for value := head; value != noValue; value = c.next(value) {
			use, writer := &c.uses[value], c.writers[value]
			use.chained = true
			for _, stage := range [2][2]int32{{writer, writer}, {use.firstRead, use.lastRead}} {
				first, last := stage[0], stage[1]
				if first == noAccess {
					continue
				}
				if c.end(first) < c.start(latest) {
					return c.reversed(latest, first), true
				}
				firstEnd, latest = min(firstEnd, c.end(first)), max(latest, last)
			}
		}
		if head == initialValue {
			firstEnd = beforeAll
		}
		c.zones = append(c.zones, zone{head, firstEnd, c.start(latest)})
	}
	for value, use := range c.uses {
		if use.proof != noAccess && !use.chained {
			return c.circular(int32(value)), true
		}
	}
	return violation{}, false
}

// separate looks for two chains of which each must precede the other (step 4).
func (c *chains) separate() (violation, bool) {
	zones := c.zones
	slices.SortFunc(zones, func(a, b zone) int { return cmp.Compare(a.firstEnd, b.firstEnd) })
	latest := make([]int32, len(zones)) // which of zones[:i+1] has the last start
	for i, z := range zones {
		before := sort.Search(i, func(j int) bool { return zones[j].firstEnd >= z.lastStart })
		if before > 0 && zones[latest[before-1]].lastStart > z.firstEnd {
			return c.interleaved(zones[latest[before-1]], z), true
		}
		latest[i] = int32(i)
		if i > 0 && zones[latest[i-1]].lastStart > z.lastStart {
			latest[i] = latest[i-1]
		}
	}
	return violation{}, false
}
