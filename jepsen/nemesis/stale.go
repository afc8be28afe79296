package nemesis

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// staleLeader keeps a leader from learning that it has been replaced, in each way that it could, and lets
// other nodes go on asking it. Its time-outs fire late, its clock is set back, it can call no node, and its
// successors cannot call it.
func staleLeader(e *episode) error {
	// Polls and short waits stay on time, so that the leader goes on working.
	const shortTimers = 25 * time.Millisecond
	e.prefer(e.led)
	leader, behind := e.nodes[0], e.length.Round(time.Millisecond)
	scheduler := e.scheduler(leader)
	before := scheduler.TimersDelayed()
	scheduler.DelayTimers(shortTimers, e.length)
	defer scheduler.DelayTimers(0, 0)

	// A timer that is already set fires on time, so the cut waits until most have been set anew.
	lead := min(e.length/4, 500*time.Millisecond)
	wait.Sleep(e.ctx, lead)
	e.length -= lead

	return e.moveClocks(anyNode(e), 0, func(c *clockEpisode) error {
		defer func() { e.proof.TimersDelayed = scheduler.TimersDelayed() - before }()
		if err := c.setAll(-behind); err != nil {
			return err
		}
		const format = "the clock of %s is %v behind and its timers are late; it can call no node, " +
			"and once it is replaced all but its successors can call it"
		return e.breakRoutes(anyNode(e), fmt.Sprintf(format, leader.ID(), behind), cutting{
			broken:    func(from, to int) bool { return from == 0 || to == 0 },
			set:       e.blockCalls,
			meanwhile: func() { e.admitAllButSuccessors(leader.ID()) },
		})
	})
}

// admitAllButSuccessors waits until others lead all that a node led, and then lets the rest call it.
func (e *episode) admitAllButSuccessors(deposed string) {
	before := strings.Split(e.proof.LeaderBefore, ",")
	var successors []string
	replaced := e.until(time.Until(e.ends), func() bool {
		now := strings.Split(e.leaders(e.ctx), ",")
		successors = nil
		for shard := range min(len(before), len(now)) {
			if before[shard] == deposed {
				successors = append(successors, now[shard])
			}
		}
		return len(now) == len(before) && !slices.ContainsFunc(successors, func(id string) bool {
			return id == deposed || e.config.Cluster.Node(id) == nil
		})
	})
	if replaced {
		_ = e.blockCalls(func(r host.Route) bool {
			return r.From == deposed || r.To == deposed && slices.Contains(successors, r.From)
		})
	}
}
