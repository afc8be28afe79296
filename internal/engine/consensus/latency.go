package consensus

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A voter is near if it answers a heartbeat within nearRoundTrip.
	nearRoundTrip = 2 * time.Millisecond
	// It stays near for nearMemory, which outlasts the slow heartbeats that a busy processor causes.
	nearMemory = time.Second
)

// quorumLatency tells the proposer whether a commit mostly waits for the network, in which case a
// second pending entry pays. It measures heartbeats, because they touch no disk.
type quorumLatency struct {
	// high is set while too few voters are near to make a majority with this node.
	high atomic.Bool

	mu sync.Mutex
	// lastNear holds when each voter that is near last answered quickly.
	lastNear map[string]time.Time
}

// observe records that node id answered a heartbeat. voters lists the voters other than this node,
// and needed is how many of them this node needs for a majority.
func (l *quorumLatency) observe(id string, sent, answered time.Time, voters []string, needed int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	near := make(map[string]time.Time, len(voters))
	for _, voter := range voters {
		if voter == id && answered.Sub(sent) < nearRoundTrip {
			near[voter] = answered
		} else if last := l.lastNear[voter]; answered.Sub(last) < nearMemory {
			near[voter] = last
		}
	}
	l.lastNear = near
	l.high.Store(len(near) < needed)
}
