package hlcstore

import "time"

const (
	// leaseDuration is how long a lease is usable from its renewal.
	leaseDuration = time.Second
	renewInterval = 300 * time.Millisecond
)

// lease gives one node the timestamps from start up to expiry to serve. The ranges of successive
// leases never overlap, whatever the clocks read (invariant 1).
type lease struct {
	// seq numbers the shard's leases. A renewal keeps it.
	seq           uint64
	holder        string
	start, expiry stamp
}

func (l lease) covers(at stamp) bool { return at.Less(l.expiry) }

// usableAt is false as soon as a node with a good clock could think that the lease has expired.
func (l lease) usableAt(clock reading) bool { return l.covers(clock.ceiling) }

func (l lease) expiredAt(clock reading) bool { return l.expiry.Less(clock.floor) }

// renewed never shortens the lease, even if the clock has stepped back.
func (l lease) renewed(clock reading, wanted stamp) lease {
	l.expiry = later(l.expiry, later(clock.ceiling, wanted).Add(leaseDuration))
	return l
}

// surrendered ends the lease just above all that its holder has served, so that the next holder need
// not wait it out. It takes no reading, because the holder's clock may be why it gives the lease up.
func (l lease) surrendered(served stamp) lease {
	l.expiry = later(l.start, served).Next()
	return l
}

// successor may follow a lease that has expired or was surrendered.
func (l lease) successor(holder string, clock reading) lease {
	start := later(l.expiry, clock.now)
	return lease{seq: l.seq + 1, holder: holder, start: start}.renewed(clock, start)
}
