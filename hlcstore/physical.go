package hlcstore

import (
	"cmp"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// confirmationLife is how long a node with --crash-stop serves on its last confirmed reading.
	confirmationLife = 3 * time.Second
	// loneProbation is how long a cluster of one waits before it believes a forward jump of its clock.
	loneProbation = time.Minute
)

// physicalTime is one reading of the wall clock.
type physicalTime struct {
	// wall has no monotonic part, which would hide a jump from comparisons.
	wall time.Time
	// epsilon is the error that the clock admits to.
	epsilon time.Duration
	// taken is when the reading was made. Only its monotonic part is used.
	taken time.Time
}

// projected returns what the wall clock would read now if it had not been changed since.
func (p physicalTime) projected() time.Time { return p.wall.Add(time.Since(p.taken)) }

// jumpSince returns how far the wall clock was moved between an earlier reading and this one.
func (p physicalTime) jumpSince(earlier physicalTime) time.Duration {
	return p.wall.Sub(earlier.wall.Add(p.taken.Sub(earlier.taken)))
}

// readRaw reads the clock with no check. It reads the monotonic clock last, so a pause of the process
// in between can look only like a jump backwards.
func (m *monitor) readRaw() (physicalTime, error) {
	for {
		// A bound that changed during the reading may not be the one that the reading is within.
		before, _ := m.epsilon()
		now := physicalTime{wall: m.env.Clock.Now().Round(0), taken: time.Now()}
		var err error
		if now.epsilon, err = m.epsilon(); err != nil {
			return now, kv.ErrUnavailable.Refuse("the clock of %s has no error bound: %v", m.env.ID, err)
		}
		if now.epsilon == before {
			return now, nil
		}
	}
}

// read returns the physical time, or says why it may not be used (invariant 10). A clock can jump
// between two rounds, so each reading is compared with the last confirmed one. Even with an error,
// the time returned does not contain such a jump.
func (m *monitor) read() (physicalTime, error) {
	state := m.state.Load()
	now, err := m.readRaw()
	switch {
	case err != nil:
		return now, err
	case state.confirmed.taken.IsZero():
		return now, state.refusal
	}
	jump, tolerated := now.jumpSince(state.confirmed), toleratedOffset(m.env.Options.MaxOffset)
	if state.alone && jump.Abs() > tolerated {
		// A lone node has nobody to agree with or to ask, so it carries on by its monotonic clock.
		now.wall, jump = now.wall.Add(-jump), 0
	}
	lead := now.epsilon - state.confirmed.epsilon
	if m.strict && jump.Abs() > tolerated || !m.strict && jump > maxClockLead-lead {
		rareClockJump.Taken()
		now.wall = now.wall.Add(-jump)
		jumped := kv.ErrUnavailable.Refuse("the clock of %s jumped by %v, and no majority has confirmed it",
			m.env.ID, (jump + lead).Round(time.Millisecond))
		return now, cmp.Or(state.refusal, error(jumped))
	}
	if m.strict && !state.alone && state.refusal == nil && now.taken.Sub(state.confirmed.taken) > confirmationLife {
		return now, kv.ErrUnavailable.Refuse(
			"no majority has confirmed the clock of %s within the max offset for %v: %s",
			m.env.ID, confirmationLife, describeSamples(state.samples))
	}
	return now, state.refusal
}

// Now implements clock.Source for the hybrid clock, which never forgets a time that it was shown.
func (m *monitor) Now() time.Time {
	now, _ := m.read()
	return now.wall
}

// believesAlone reports whether a cluster of one takes a reading as its new reference. It follows a
// jump backwards only after a restart, and a jump forwards once that has lasted.
func (m *monitor) believesAlone(now, confirmed physicalTime) bool {
	jump, tolerated := now.jumpSince(confirmed), toleratedOffset(m.env.Options.MaxOffset)
	switch {
	// A reference below what the shards have closed was wrong from the start.
	case confirmed.taken.IsZero() || confirmed.projected().Before(m.cluster.highestClosed().Time()):
		return true
	case jump < -tolerated:
		return false
	case jump > tolerated || now.epsilon-confirmed.epsilon > maxClockLead:
		return now.taken.Sub(confirmed.taken) > loneProbation
	default:
		return true
	}
}
