package consensus

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	nearRoundTrip = 2 * time.Millisecond
	// nearMemory outlasts the slow heartbeats that a busy processor causes.
	nearMemory = time.Second
)

// distance judges from heartbeats, which touch no disk, whether a commit waits on the network.
type distance struct {
	far atomic.Bool

	mu       sync.Mutex
	lastNear map[string]time.Time
}

// observe takes a heartbeat's round trip, and the other voters, of whom a majority needs so many.
func (d *distance) observe(id string, sent, answered time.Time, voters []string, needed int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	near := make(map[string]time.Time, len(voters))
	for _, voter := range voters {
		if voter == id && answered.Sub(sent) < nearRoundTrip {
			near[voter] = answered
		} else if last := d.lastNear[voter]; answered.Sub(last) < nearMemory {
			near[voter] = last
		}
	}
	d.lastNear = near
	d.far.Store(len(near) < needed)
}
