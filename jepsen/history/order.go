package history

import (
	"cmp"
	"slices"
)

// ByIndex returns the entries in order of index, if each client entry has a distinct index.
// Otherwise it returns them in the order of the file, and false.
func (f *File) ByIndex() (h History, indexed bool) {
	if f.unindexed > 0 {
		return f.Entries, false
	}
	if f.Entries.indexesRise() {
		return f.Entries, true
	}
	h = slices.Clone(f.Entries)
	slices.SortStableFunc(h, func(a, b Op) int { return cmp.Compare(a.Index, b.Index) })
	if !h.indexesRise() {
		return f.Entries, false
	}
	return h, true
}

func (h History) indexesRise() bool {
	var last *Op
	for i := range h {
		if op := &h[i]; !op.IsNemesis() {
			if last != nil && op.Index <= last.Index {
				return false
			}
			last = op
		}
	}
	return true
}

// IndexFalls returns the line of the first client entry whose index is less than that of an earlier
// one, or 0 if there is none.
func (f *File) IndexFalls() int { return f.indexFalls }

// Untimed returns the line of the first client entry that has no time, or 0 if they all have one.
func (f *File) Untimed() int { return f.untimed }

// hasTime tells a time of 0 from a missing time, as far as the file allows.
func (f *File) hasTime(op *Op) bool { return op.Time != 0 || f.untimed == 0 }

// TimeConflict returns two client entries of which the second comes later in the file and has an
// earlier time, or nils if there are none. Of all such pairs it returns the one whose times are
// furthest apart, which in logs that were joined together is where one ends and the next begins.
func (f *File) TimeConflict() (first, second *Op) {
	var latest *Op
	for i := range f.Entries {
		switch op := &f.Entries[i]; {
		case op.IsNemesis() || !f.hasTime(op):
		case latest == nil || op.Time >= latest.Time:
			latest = op
		case first == nil || latest.Time-op.Time > first.Time-second.Time:
			first, second = latest, op
		}
	}
	return first, second
}

// ByTime returns the entries in order of time. An entry with no time takes the time of the entry
// before it in the file.
//
// Equal times do not show which entry came first, so operations that merely touch must overlap:
// at one time, invocations go before completions, as far as each process's own order allows.
func (f *File) ByTime() History {
	type place struct {
		time int64
		// rank orders the entries of one time. It is even for an invocation, odd for a completion,
		// and rises along each process.
		rank, position int
	}
	places := make([]place, len(f.Entries))
	for i := range f.Entries {
		places[i] = place{time: f.Entries[i].Time, position: i}
		if i > 0 && !f.hasTime(&f.Entries[i]) {
			places[i].time = places[i-1].time
		}
	}
	// A clock that steps back must not put a completion before its own invocation.
	if ops, err := f.Entries.Operations(); err == nil {
		for _, o := range ops {
			if o.Complete != nil {
				places[o.EndIndex].time = max(places[o.EndIndex].time, places[o.Index].time)
			}
		}
	}
	compare := func(a, b place) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.rank, b.rank), cmp.Compare(a.position, b.position))
	}
	slices.SortFunc(places, compare)
	previous := make(map[Key]place) // by process
	for i := range places {
		p, op := &places[i], &f.Entries[places[i].position]
		if before, ok := previous[op.Process.Key()]; ok && before.time == p.time {
			p.rank = before.rank + 1
		}
		if (p.rank%2 == 0) != (op.Type == Invoke) {
			p.rank++
		}
		previous[op.Process.Key()] = *p
	}
	slices.SortFunc(places, compare)
	h := make(History, len(places))
	for i, p := range places {
		h[i] = f.Entries[p.position]
	}
	return h
}
