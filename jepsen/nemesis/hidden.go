package nemesis

import (
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// hiddenSkewBeat is the time from one jump of skewHidden to the next. It is long enough for the true
// time to pass the timestamps of the last jump, and for the slow node to hear of that.
const hiddenSkewBeat = time.Second

// skewHidden puts two clocks further apart than hlc's max offset, in a way that no node can measure.
// One clock is behind, and its node hears everything late. Another jumps ahead once in each beat. A
// measurement between the two is uncertain by half its round trip, so it cannot show them too far apart.
// Until news of a jump reaches the slow node, its reads can miss what the fast node has written.
func skewHidden(e *episode) error {
	const reach = 350 * time.Millisecond
	fast, slow := e.nodes[0].ID(), e.nodes[1].ID()
	err := e.config.Cluster.SetDelays(func(_, to string) (delay, jitter time.Duration) {
		if to == slow {
			return reach, 0
		}
		return 0, 0
	})
	if err != nil {
		return err
	}
	err = e.moveClocks(e.nodes[:2], 0, func(c *clockEpisode) error {
		const format = "the clock of %s jumps %v ahead each second; " +
			"that of %s is as far behind, and its node hears everything that late"
		e.announce(c.moved, fmt.Sprintf(format, fast, reach, slow))
		hold := func(fastBy time.Duration, until time.Time) error {
			err := c.set(func(i int) kv.ClockFault { return kv.ClockFault{Offset: []time.Duration{fastBy, -reach}[i]} })
			wait.Sleep(e.ctx, min(time.Until(until), time.Until(e.ends)))
			return err
		}
		for beat := e.ends.Add(-e.length); beat.Before(e.ends) && e.ctx.Err() == nil; beat = beat.Add(hiddenSkewBeat) {
			if err := errors.Join(hold(reach, beat.Add(reach)), hold(0, beat.Add(hiddenSkewBeat))); err != nil {
				return err
			}
		}
		return nil
	})
	return errors.Join(err, e.healDelays())
}
