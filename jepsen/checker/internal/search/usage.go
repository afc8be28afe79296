package search

// usage records that a configuration has used up count calls of a spare class. Following earlier
// gives all that it has used; configurations share the links that they have in common.
type usage struct {
	earlier *usage
	depth   int32
	spare   int32
	count   int32
}

func (u *usage) total() int32 {
	if u == nil {
		return 0
	}
	return u.depth
}

// tally is one usage, spread out so that the count for each class can be looked up.
type tally struct {
	current *usage
	counts  []int32
	path    []*usage
}

func (t *tally) windTo(target *usage) {
	t.path = t.path[:0]
	for from, to := t.current, target; from != to; {
		if from.total() >= to.total() {
			t.counts[from.spare]--
			from = from.earlier
		} else {
			t.path = append(t.path, to)
			to = to.earlier
		}
	}
	for _, u := range t.path {
		t.counts[u.spare]++
	}
	t.current = target
}

// covers reports whether the current usage includes all of other.
func (t *tally) covers(other *usage) bool {
	if other.total() > t.current.total() {
		return false
	}
	for mine := t.current; other != mine; {
		if mine.total() > other.total() {
			mine = mine.earlier
			continue
		}
		if other.count > t.counts[other.spare] {
			return false
		}
		other = other.earlier
	}
	return true
}
