package linearizable

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// damage holds the amounts for one register. It counts only what holds in every order of the accesses.
type damage struct {
	lost, staleReads int
	staleness        time.Duration
}

func addAmounts(result *checker.Result, h history.History, registers []*register) {
	var total damage
	if result.Verdict == checker.Invalid {
		each := make([]damage, len(registers))
		keyed.Each(len(registers), func(i int) {
			l := newLifetimes(registers[i])
			each[i].staleReads, each[i].staleness = l.staleReads(h)
			each[i].lost = l.lostWrites()
		})
		for _, d := range each {
			total = damage{total.lost + d.lost, total.staleReads + d.staleReads, max(total.staleness, d.staleness)}
		}
	} else {
		result.Amounts = make(map[string]float64)
	}
	result.Amounts["lost"] = float64(total.lost)
	result.Amounts["stale_reads"] = float64(total.staleReads)
	if h.HasTimes() {
		result.Amounts["max_staleness_ms"] = float64(total.staleness) / float64(time.Millisecond)
	}
}

// lifetime is what is known of when a value was in the register.
type lifetime struct {
	// writes has the start of each write of the value, and the last end of it and those before it.
	writes []struct{ start, lastEnd int32 }
	// lastSeen is the last end of an access that saw the value.
	lastSeen int32
	// If the value has one write, it had taken effect by settled, and a compare-and-set had
	// replaced it by replaced.
	settled, replaced int32
}

// acknowledged returns when the last write of the value that began before a position ended.
func (l *lifetime) acknowledged(before int32) (end int32, written bool) {
	n := sort.Search(len(l.writes), func(i int) bool { return l.writes[i].start > before })
	if n == 0 {
		return search.Never, false
	}
	return l.writes[n-1].lastEnd, true
}

func (l *lifetime) addWrite(start, end int32) {
	if n := len(l.writes); n > 0 {
		end = max(end, l.writes[n-1].lastEnd)
	}
	l.writes = append(l.writes, struct{ start, lastEnd int32 }{start, end})
	l.settled = min(l.settled, end)
}

type lifetimes struct {
	accesses []access
	values   []lifetime
}

func newLifetimes(r *register) lifetimes {
	unseen := lifetime{lastSeen: beforeAll, settled: search.Never, replaced: search.Never}
	values := slices.Repeat([]lifetime{unseen}, len(r.values))
	values[initialValue].addWrite(beforeAll, beforeAll)
	for _, a := range r.accesses {
		if !a.isRead() {
			values[a.written].addWrite(a.start, a.end)
		}
	}
	siblings := r.siblings()
	for _, a := range r.accesses {
		if a.expects != noValue && a.end != search.Never {
			for _, member := range siblings[a.expects] {
				values[member].lastSeen = max(values[member].lastSeen, a.end)
			}
			seen := &values[a.expects]
			seen.lastSeen = max(seen.lastSeen, a.end)
			if _, written := seen.acknowledged(a.end); written {
				seen.settled = min(seen.settled, a.end)
			}
		}
	}
	for _, a := range r.accesses {
		if a.expects == noValue || a.leaves() == a.expects {
			continue
		}
		done := a.end
		if len(values[a.written].writes) == 1 {
			done = values[a.written].settled
		}
		values[a.expects].replaced = min(values[a.expects].replaced, done)
	}
	return lifetimes{r.accesses, values}
}

// sighting says that by end, the register was known to have held a value at some time after start.
// It sums up all earlier sightings too: start is the latest of them, and otherStart the latest
// among those of any other value.
type sighting struct{ end, value, start, otherStart int32 }

// then returns the sighting that follows s when an access to a value ends.
func (s sighting) then(end, value, start int32) sighting {
	s.end = end
	switch {
	case value == s.value:
		s.start = max(s.start, start)
	case start > s.start:
		s.value, s.start, s.otherStart = value, start, s.start
	default:
		s.otherStart = max(s.otherStart, start)
	}
	return s
}

// staleReads counts the reads that began when their value was known to be replaced: another had
// been written or read since it settled. What a stale read returned does not count as a sighting,
// since one such read would then make the correct reads after it look stale.
func (l lifetimes) staleReads(h history.History) (count int, worst time.Duration) {
	byEnd := slices.Clone(l.accesses)
	slices.SortFunc(byEnd, func(a, b access) int { return cmp.Compare(a.end, b.end) })
	unreliable := make(map[int32]bool) // by operation
	sightings := []sighting{{beforeAll, noValue, beforeAll, beforeAll}}
	for _, read := range l.accesses {
		if !read.isRead() {
			continue
		}
		for ; byEnd[0].end < read.start; byEnd = byEnd[1:] {
			if a := byEnd[0]; !unreliable[a.op] {
				if writes := l.values[a.leaves()].writes; len(writes) == 1 {
					a.start = max(a.start, writes[0].start)
				}
				sightings = append(sightings, sightings[len(sightings)-1].then(a.end, a.leaves(), a.start))
			}
		}
		value := &l.values[read.expects]
		settled, written := value.acknowledged(read.end)
		replaced := int32(search.Never)
		if written && len(value.writes) == 1 {
			settled, replaced = value.settled, value.replaced
		}
		if first := sort.Search(len(sightings), func(i int) bool {
			s := sightings[i]
			return s.otherStart > settled || s.start > settled && s.value != read.expects
		}); first < len(sightings) {
			replaced = min(replaced, sightings[first].end)
		}
		if replaced < read.start {
			count++
			worst = max(worst, time.Duration(h[entryAt(read.start)].Time-h[entryAt(replaced)].Time))
		}
		if replaced < read.start || !written {
			unreliable[read.op] = true
		}
	}
	return count, worst
}

// lostWrites counts the acknowledged writes that nothing saw, and after which a read returned a
// value that was acknowledged before they began.
func (l lifetimes) lostWrites() (count int) {
	// oldest[i] is the earliest acknowledgement of a value read by accesses[i:].
	oldest := make([]int32, len(l.accesses)+1)
	oldest[len(l.accesses)] = search.Never
	for i, a := range slices.Backward(l.accesses) {
		oldest[i] = oldest[i+1]
		if a.isRead() {
			acknowledged, _ := l.values[a.expects].acknowledged(a.end)
			oldest[i] = min(oldest[i], acknowledged)
		}
	}
	for _, a := range l.accesses {
		if a.isRead() || a.end == search.Never || l.values[a.written].lastSeen > a.start {
			continue
		}
		later := sort.Search(len(l.accesses), func(i int) bool { return l.accesses[i].start > a.end })
		if oldest[later] < a.start {
			count++
		}
	}
	return count
}
