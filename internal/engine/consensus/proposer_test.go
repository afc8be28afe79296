package consensus

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyACrowdOfWritersNearItsMajorityIsWaitedFor(t *testing.T) {
	const round = 2 * time.Millisecond
	for name, test := range map[string]struct {
		answered, returning int
		round               time.Duration
		far                 bool
		commands            int
		waits               time.Duration
	}{
		"the writers come back": {answered: 10, returning: 10, round: round, commands: 11, waits: round / 2},
		"some stay away":        {answered: 10, returning: 4, round: round, commands: 5, waits: round},
		"a round was slow":      {answered: 10, round: time.Second, commands: 1, waits: maxLinger},
		"the writers are few":   {answered: 2, returning: 2, round: round, commands: 1},
		"the majority is far":   {answered: 10, returning: 10, round: round, far: true, commands: 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := newProposer(&Group{})
			p.g.latency.high.Store(test.far)
			write := func(count int) {
				for range count {
					if err := p.enqueue(proposal{}); err != nil {
						t.Error(err)
					}
				}
			}
			write(1)
			p.mu.Lock()
			p.linger(test.answered, test.round)
			p.mu.Unlock()
			defer time.AfterFunc(round/2, func() { write(test.returning) }).Stop()
			began := time.Now()
			if commands := len(p.take().proposals); commands != test.commands || time.Since(began) != test.waits {
				t.Errorf("%s: an entry of %d commands left after %v", name, commands, time.Since(began))
			}
		})
	}
}
