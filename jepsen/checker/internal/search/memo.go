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
	// rival is the next configuration with the same hash, or none.
	rival int32
	// unobserved says that the last call to take effect was pointless unless the next one sees it.
	unobserved bool
	superseded bool
}

const (
	none       = -1
	chunkShift = 12
	chunkSize  = 1 << chunkShift
)

// memo holds the configurations seen, in chunks so that it never needs twice its size to grow.
type memo[S any] struct {
	machine *Machine[S]
	words   int // in a slotSet
	count   int32
	configs [][]config[S]
	sets    [][]uint64
	byHash  map[uint64]int32
	tally   tally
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
	head, seen := m.byHash[hash]
	if !seen {
		head = none
	}
	for link := &head; *link != none; {
		rival := m.config(*link)
		rivalMet, rivalSpent := m.slotSets(*link)
		better := (c.unobserved || !rival.unobserved) && rivalMet.hasAll(met) && spent.hasAll(rivalSpent)
		worse := (rival.unobserved || !c.unobserved) && met.hasAll(rivalMet) && rivalSpent.hasAll(spent) && c.used == rival.used
		if (better || worse) && rival.at == c.at && m.machine.Equal(rival.state, c.state) {
			m.tally.windTo(c.used)
			if better && m.tally.covers(rival.used) {
				m.byHash[hash] = head
				return none, false
			}
			if worse {
				rival.superseded, *link = true, rival.rival
				continue
			}
		}
		link = &rival.rival
	}
	id, c.rival = m.count, head
	m.count++
	m.byHash[hash] = id
	if id%chunkSize == 0 {
		capacity := min(int(id)+32, chunkSize)
		m.configs = append(m.configs, make([]config[S], 0, capacity))
		m.sets = append(m.sets, make([]uint64, 0, capacity*2*m.words))
	}
	chunk := id >> chunkShift
	m.configs[chunk] = append(m.configs[chunk], c)
	m.sets[chunk] = append(append(m.sets[chunk], met...), spent...)
	return id, true
}
