package txn

import (
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// twin tries every order of commits, of every choice of the Info transactions. It shares no table
// and no graph with the checker: it runs each transaction against copies of the store.
type twin struct {
	data  datatype
	level level
	ops   []history.Operation
	// commits is the order so far, and states[i] the store after the first i of them.
	commits []commit
	states  []store
}

// commit is a transaction, with the earlier commits that it depends on as sets of their positions.
type commit struct {
	history.Operation
	steps             []history.Value
	readFrom, session uint
	// overwrote wrote a key that it writes, and missedBy are the writers that read such a key.
	overwrote, missedBy uint
}

func twinAllows(data datatype, l level, ops []history.Operation) bool {
	if l <= realtimeUncommitted {
		return allowsUncommitted(data, orderingOf(l), ops)
	}
	return twin{data: data, level: l, ops: ops, states: []store{{}}}.allows()
}

func orderingOf(l level) ordering {
	switch l {
	case realtimeUncommitted, realtimeCommitted, realtimeSnapshot, strict:
		return realtimeOrder
	case sessionUncommitted, sessionCommitted, sessionSnapshot, sessionSerializable,
		readYourWrites, monotonicReads, monotonicWrites, writesFollowReads, pram, sessionCausal:
		return processOrder
	default:
		return noOrder
	}
}

func binds(order ordering, first, second history.Operation) bool {
	return first.Type() == history.OK && first.Precedes(second) &&
		(order == realtimeOrder || order == processOrder && first.Session == second.Session)
}

func (tw twin) allows() bool {
	rest := slices.DeleteFunc(slices.Clone(tw.ops), func(o history.Operation) bool {
		placed := slices.ContainsFunc(tw.commits, func(c commit) bool { return c.Operation == o })
		return o.Type() == history.Fail || placed
	})
	if !slices.ContainsFunc(rest, func(o history.Operation) bool { return o.Type() == history.OK }) {
		return true
	}
	return slices.ContainsFunc(rest, func(o history.Operation) bool {
		mustPrecede := func(other history.Operation) bool { return binds(orderingOf(tw.level), other, o) }
		if slices.ContainsFunc(rest, mustPrecede) {
			return false
		}
		c, next := commit{Operation: o, steps: stepsOf(o)}, tw
		if !tw.canCommit(&c) {
			return false
		}
		next.commits = append(slices.Clip(tw.commits), c)
		next.states = append(slices.Clip(tw.states), tw.states[len(tw.commits)].with(c.steps...))
		return next.allows()
	})
}

func (tw twin) canCommit(c *commit) bool {
	now := len(tw.commits)
	switch tw.level {
	case repeatableRead, serializable, sessionSerializable, strict:
		return tw.runsOn(c, now)
	case prefix, snapshot, sessionSnapshot, realtimeSnapshot:
		for start := now; !tw.runsOn(c, start); start-- {
			if start == 0 || binds(orderingOf(tw.level), tw.commits[start-1].Operation, c.Operation) {
				return false
			}
		}
		return true
	default:
		return tw.readsVisible(c)
	}
}

// runsOn reports whether c reads from the store after some commits. Except at the level prefix, it
// must write no key that has changed since.
func (tw twin) runsOn(c *commit, start int) bool {
	view, latest := tw.states[start], tw.states[len(tw.commits)]
	for i, step := range c.steps {
		key := keyOf(step)
		if isWrite(step) && tw.level != prefix && len(tw.states[start][key]) != len(latest[key]) {
			return false
		}
		if view = view.with(step); isWrite(step) || c.Type() != history.OK {
			continue
		}
		// An append goes to the end of the latest list, whatever the snapshot.
		if !step.At(2).Equal(view.read(tw.data, key)) || tw.versionRead(c, i) == unexplained {
			return false
		}
	}
	return true
}

// The results of versionRead, beside the position of a commit, and -1 for the initial version.
const (
	ownVersion  = -2
	unexplained = -3
)

// versionRead returns the commit whose version step i of c read.
func (tw twin) versionRead(c *commit, i int) int {
	key, value := keyOf(c.steps[i]), c.steps[i].At(2)
	if latest := tw.states[len(tw.commits)]; writesTo(c.steps[:i], key) {
		if !value.Equal(latest.with(c.steps[:i]...).read(tw.data, key)) {
			return unexplained
		} else if tw.data == registers {
			return ownVersion
		}
		value = latest.read(tw.data, key)
	}
	if i := slices.IndexFunc(tw.states, func(s store) bool { return value.Equal(s.read(tw.data, key)) }); i >= 0 {
		return i - 1
	}
	return unexplained
}

func writesTo(steps []history.Value, key int64) bool {
	return slices.ContainsFunc(steps, func(step history.Value) bool { return isWrite(step) && keyOf(step) == key })
}

// readsVisible asks that each read of c return a committed version, and none older than a version
// that the level makes visible to it.
func (tw twin) readsVisible(c *commit) bool {
	// upTo[i] holds the commits that the steps up to i read from or overwrote.
	versions, upTo := make([]int, len(c.steps)), make([]commit, len(c.steps))
	for i, step := range c.steps {
		versions[i] = ownVersion
		if !isWrite(step) && c.Type() == history.OK {
			if versions[i] = tw.versionRead(c, i); versions[i] == unexplained {
				return false
			} else if versions[i] >= 0 {
				c.readFrom |= 1 << versions[i]
			}
		}
		if key := keyOf(step); isWrite(step) && !writesTo(c.steps[i+1:], key) {
			c.overwrote |= tw.where(func(d commit) bool { return writesTo(d.steps, key) })
			c.missedBy |= tw.where(func(d commit) bool {
				readsKey := func(s history.Value) bool { return !isWrite(s) && keyOf(s) == key }
				reads := slices.ContainsFunc(d.steps, readsKey)
				return reads && d.Type() == history.OK && slices.ContainsFunc(d.steps, isWrite)
			})
		}
		upTo[i] = *c
	}
	c.session = tw.where(func(d commit) bool { return binds(processOrder, d.Operation, c.Operation) })
	for i, version := range versions {
		if version == ownVersion {
			continue
		}
		key := keyOf(c.steps[i])
		writers := tw.where(func(d commit) bool { return writesTo(d.steps, key) })
		if newer := writers >> (version + 1) << (version + 1); newer&tw.visible(*c, upTo[i], key) != 0 {
			return false
		}
	}
	return true
}

// visible returns the commits that a read of a key by c must not miss.
func (tw twin) visible(c, soFar commit, key int64) uint {
	readFrom := func(d commit) uint { return d.readFrom }
	session := func(d commit) uint { return d.session }
	dependencies := func(d commit) uint { return d.readFrom | d.overwrote }
	var cursor uint
	if writesTo(c.steps, key) {
		cursor = ^cursor
	}
	switch tw.level {
	case monotonicAtomicView:
		return soFar.readFrom
	case readAtomic:
		return c.readFrom
	case monotonicView:
		return tw.closure(dependencies(soFar), dependencies)
	case cursorStability:
		return cursor
	case updateAtomic:
		return cursor | c.readFrom
	case causalCerone:
		return tw.closure(c.readFrom, readFrom)
	case readYourWrites:
		return c.session
	case monotonicReads:
		return tw.step(c.session, readFrom)
	case monotonicWrites:
		return tw.step(c.readFrom, session)
	case writesFollowReads:
		return tw.step(tw.step(c.readFrom, session), readFrom)
	case pram:
		return c.session | tw.step(c.session, readFrom) | tw.step(c.readFrom, session)
	case sessionCausal:
		return tw.closure(c.readFrom|c.session, func(d commit) uint { return d.readFrom | d.session })
	case consistentView:
		return tw.closure(dependencies(c), dependencies)
	case updateSerializable:
		if slices.ContainsFunc(c.steps, isWrite) {
			return ^uint(0)
		}
		return tw.closure(c.readFrom, func(d commit) uint { return dependencies(d) | d.missedBy })
	default:
		return 0
	}
}

func (tw twin) where(test func(commit) bool) (set uint) {
	for i, c := range tw.commits {
		if test(c) {
			set |= 1 << i
		}
	}
	return set
}

func (tw twin) step(from uint, edges func(commit) uint) (set uint) {
	for i, c := range tw.commits {
		if from&(1<<i) != 0 {
			set |= edges(c)
		}
	}
	return set
}

func (tw twin) closure(set uint, edges func(commit) uint) uint {
	for range tw.commits {
		set |= tw.step(set, edges)
	}
	return set
}

// allowsUncommitted asks that no list repeat an element, and that the acknowledged transactions
// have one order of appends, within the ordering, on all the keys whose reads agree with each other.
func allowsUncommitted(data datatype, order ordering, ops []history.Operation) bool {
	ops = slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool { return o.Type() != history.OK })
	reads, writer := make(map[int64][]history.Value), make(map[history.Key]int)
	lastAppend := make(map[[2]int64]history.Value)
	for i, o := range ops {
		for _, step := range stepsOf(o) {
			if isWrite(step) {
				writer[step.At(2).Key()], lastAppend[[2]int64{keyOf(step), int64(i)}] = i, step.At(2)
			} else if data == lists {
				reads[keyOf(step)] = append(reads[keyOf(step)], step.At(2))
			}
		}
	}
	before := make(map[[2]int]bool)
	for i, first := range ops {
		for j, second := range ops {
			if binds(order, first, second) {
				before[[2]int{i, j}] = true
			}
		}
	}
	for key, values := range reads {
		longest := slices.MaxFunc(values, func(a, b history.Value) int { return a.Len() - b.Len() })
		agree := true
		for _, value := range values {
			items := slices.Collect(value.Items())
			for i, item := range items {
				if slices.ContainsFunc(items[:i], item.Equal) {
					return false
				}
				agree = agree && item.Equal(longest.At(i))
			}
		}
		items := slices.Collect(longest.Items())
		for i, item := range items {
			first, acknowledged := writer[item.Key()]
			for second := 0; second < len(ops) && agree && acknowledged; second++ {
				last, appended := lastAppend[[2]int64{key, int64(second)}]
				later := slices.ContainsFunc(items[i:], func(v history.Value) bool {
					w, ok := writer[v.Key()]
					return ok && w == second
				})
				if first != second && (later || appended && !slices.ContainsFunc(items, last.Equal)) {
					before[[2]int{first, second}] = true
				}
			}
		}
	}
	for range ops { // peel off the transactions that nothing precedes
		for first := range ops {
			precedes := func(pair [2]int) bool { return pair[1] == first }
			if !slices.ContainsFunc(slices.Collect(maps.Keys(before)), precedes) {
				maps.DeleteFunc(before, func(pair [2]int, _ bool) bool { return pair[0] == first })
			}
		}
	}
	return len(before) == 0
}
