package search

// config is a configuration: one way of linearizing the history up to an event. The memo stores two
// sets of the calls in progress beside it.
//
//   - met holds the calls that may return with no further step: they have taken effect, are
//     optional, or are overwrites that may be placed just before one that has taken effect.
//   - spent holds the calls that have changed the state, and so cannot take effect again.
type config[S any] struct {
	state S
	// used counts the spare calls, which never end, that have taken effect.
	used *usage
	// updates sums a hash of the required updates that are spent. One configuration can dominate
	// another only if they agree on those, so it is part of the hash.
	updates uint64
	// at is the first event not yet passed: the return of a call that has not taken effect.
	at int32
	// next links a list of configurations: it is the id of the next plus one, or 0.
	next int32
	hash uint32
	// unobserved says that the last call to take effect did not have to, and that nothing has read
	// its effect. An overwrite may not come next: the order without that call is tried anyway.
	unobserved bool
	// dominated says that a configuration at least as good was found later.
	dominated bool
}

const (
	bucketSize = 16
	chunkShift = 12
	chunkSize  = 1 << chunkShift
)

// bucket lists the first few configurations at an event. Most events have no more, and this keeps
// them out of a large map, where every look-up would miss the processor's cache.
type bucket struct{ head, count int32 }

// memo holds the configurations seen, in chunks so that it never needs twice its size to grow.
type memo[S any] struct {
	machine *Machine[S]
	words   int // in a slotSet
	count   int32
	configs [][]config[S]
	sets    [][]uint64
	byEvent []bucket
	byHash  map[uint64]int32
	tally   tally
}

func newMemo[S any](machine *Machine[S], words, events int) memo[S] {
	return memo[S]{machine: machine, words: words, byEvent: make([]bucket, events+1), byHash: make(map[uint64]int32)}
}

func (m *memo[S]) config(id int32) *config[S] { return &m.configs[id>>chunkShift][id%chunkSize] }

func (m *memo[S]) slotSets(id int32) (met, spent slotSet) {
	both := m.sets[id>>chunkShift][int(id%chunkSize)*2*m.words:]
	return both[:m.words], both[m.words : 2*m.words]
}

func mix(x uint64) uint64 {
	x = (x + 1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return x ^ x>>32
}

// add stores c, unless a configuration at least as good is there already.
func (m *memo[S]) add(c config[S], met, spent slotSet) (id int32, added bool) {
	hash := mix(mix(m.machine.Hash(c.state))+uint64(c.at)) + c.updates
	c.hash = uint32(hash)
	near := &m.byEvent[c.at]
	if m.isDominated(&near.head, &c, met, spent) {
		return 0, false
	}
	if near.count < bucketSize {
		near.count++
		c.next, near.head = near.head, m.count+1
	} else {
		head := m.byHash[hash]
		if m.isDominated(&head, &c, met, spent) {
			m.byHash[hash] = head
			return 0, false
		}
		c.next, m.byHash[hash] = head, m.count+1
	}
	id = m.count
	m.count++
	if id%chunkSize == 0 {
		capacity := min(int(id)+len(m.byEvent)/2+1, chunkSize) // an easy search needs one for each call
		m.configs = append(m.configs, make([]config[S], 0, capacity))
		m.sets = append(m.sets, make([]uint64, 0, capacity*2*m.words))
	}
	chunk := id >> chunkShift
	m.configs[chunk] = append(m.configs[chunk], c)
	m.sets[chunk] = append(append(m.sets[chunk], met...), spent...)
	return id, true
}

// isDominated reports whether a list holds a configuration that dominates c, and drops those that c
// dominates. One dominates another with the same event and state if it has met at least the same
// calls, and has spent and used no others. Whatever can follow the other can then follow it too, so
// dropping the other loses no order.
func (m *memo[S]) isDominated(link *int32, c *config[S], met, spent slotSet) bool {
	for *link != 0 {
		other := m.config(*link - 1)
		if other.hash != c.hash || other.at != c.at {
			link = &other.next
			continue
		}
		otherMet, otherSpent := m.slotSets(*link - 1)
		better := (c.unobserved || !other.unobserved) && otherMet.hasAll(met) && spent.hasAll(otherSpent)
		worse := (other.unobserved || !c.unobserved) && met.hasAll(otherMet) && otherSpent.hasAll(spent) &&
			c.used == other.used
		if (better || worse) && m.machine.Equal(other.state, c.state) {
			m.tally.windTo(c.used)
			if better && m.tally.covers(other.used) {
				return true
			}
			if worse {
				other.dominated, *link = true, other.next
				continue
			}
		}
		link = &other.next
	}
	return false
}
