package search

// config is one way of having got to an event. With it go two sets of the calls in progress: those
// that need not take effect any more (met), and those that cannot (spent).
type config[S any] struct {
	state S
	used  *usage
	// updates sums a hash of the required updates that are spent, on which rivals must agree.
	updates uint64
	// at is the first event not yet passed: the return of a call that has not taken effect.
	at int32
	// rival links a list of configurations: it is the id of the next plus one, or 0.
	rival int32
	hash  uint32
	// unobserved says that the last call to take effect was pointless unless the next one sees it.
	unobserved bool
	superseded bool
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
	if m.isBeaten(&near.head, &c, met, spent) {
		return 0, false
	}
	if near.count < bucketSize {
		near.count++
		c.rival, near.head = near.head, m.count+1
	} else {
		head := m.byHash[hash]
		if m.isBeaten(&head, &c, met, spent) {
			m.byHash[hash] = head
			return 0, false
		}
		c.rival, m.byHash[hash] = head, m.count+1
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

// isBeaten reports whether a list holds a configuration as good as c, and drops those that are worse.
func (m *memo[S]) isBeaten(link *int32, c *config[S], met, spent slotSet) bool {
	for *link != 0 {
		rival := m.config(*link - 1)
		if rival.hash != c.hash || rival.at != c.at {
			link = &rival.rival
			continue
		}
		rivalMet, rivalSpent := m.slotSets(*link - 1)
		better := (c.unobserved || !rival.unobserved) && rivalMet.hasAll(met) && spent.hasAll(rivalSpent)
		worse := (rival.unobserved || !c.unobserved) && met.hasAll(rivalMet) && rivalSpent.hasAll(spent) && c.used == rival.used
		if (better || worse) && m.machine.Equal(rival.state, c.state) {
			m.tally.windTo(c.used)
			if better && m.tally.covers(rival.used) {
				return true
			}
			if worse {
				rival.superseded, *link = true, rival.rival
				continue
			}
		}
		link = &rival.rival
	}
	return false
}
