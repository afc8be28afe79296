package hlcstore

import "time"

const (
	// leaseTerm is how long a lease is usable from its renewal.
	leaseTerm     = time.Second
	renewInterval = 300 * time.Millisecond
	// maxLeaseStretch is how far ahead a gateway's stamp can make a lease reach.
	maxLeaseStretch = 5 * time.Second
)

// lease gives one node a span of timestamps to serve. Renewing it keeps its seq.
type lease struct {
	seq           uint64
	holder        string
	start, expiry stamp
}

func (l *lease) fields(c *codec) {
	c.number(&l.seq)
	c.text(&l.holder)
	c.stamp(&l.start)
	c.stamp(&l.expiry)
}

func (l lease) covers(at stamp) bool { return at.Less(l.expiry) }

// usableAt is false as soon as any other node could think that the lease has expired.
func (l lease) usableAt(clock reading) bool { return l.covers(clock.ceiling) }

func (l lease) expiredAt(clock reading) bool { return l.expiry.Less(clock.floor) }

// renewed never shortens the lease, even if the clock has stepped back.
func (l lease) renewed(clock reading, wanted stamp) lease {
	l.expiry = later(l.expiry, later(clock.ceiling, wanted).Add(leaseTerm))
	return l
}

// surrendered is the lease of a holder that has stopped serving, and so need not be waited out.
func (l lease) surrendered(clock reading, served stamp) lease {
	l.expiry = later(later(l.start, served), clock.now).Next()
	return l
}

// successor may follow a lease that has expired or was surrendered.
func (l lease) successor(holder string, clock reading) lease {
	start := later(l.expiry, clock.now)
	return lease{seq: l.seq + 1, holder: holder, start: start}.renewed(clock, start)
}
