package nemesis

import (
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
)

// staleLeader keeps a leader from learning that it has been replaced, in each way that it could. Its
// time-outs fire late, its clock is set back, and it reaches only a minority of followers. Those reach
// one further node and no other, so they may not hear of its successor either.
func staleLeader(e *episode) error {
	// Polls and short waits stay on time, so that the leader goes on working.
	const shortTimers = 50 * time.Millisecond
	// Leaders come first, so that the followers are those that may lead other shards.
	led := slices.DeleteFunc(slices.Clone(e.nodes), func(n *cluster.Node) bool { return !e.led(n) })
	e.nodes = append(led, slices.DeleteFunc(e.nodes, e.led)...)
	scheduler, behind := e.scheduler(e.nodes[0]), e.length.Round(time.Millisecond)
	before := scheduler.TimersDelayed()
	scheduler.DelayTimers(shortTimers, e.length)
	defer scheduler.DelayTimers(0, 0)

	// A timer that is already set fires on time, so the cut waits until most have been set anew.
	lead := min(e.length/4, 500*time.Millisecond)
	wait.Sleep(e.ctx, lead)
	e.length -= lead

	// The chain's links are the leader, its followers, the further node, and the rest.
	side := e.nodes[:(len(e.nodes)-1)/2]
	link := func(place int) int {
		if place < len(side) {
			return min(place, 1)
		}
		return 2 + min(place-len(side), 1)
	}
	what := fmt.Sprintf("the clock of %s is %v behind and its timers are late; it reaches no other node",
		e.nodes[0].ID(), behind)
	if followers := side[1:]; len(followers) > 0 {
		what += fmt.Sprintf(" but %s, and from there only %s can be reached", list(followers), e.nodes[len(side)].ID())
	}
	return e.moveClocks(anyNode(e), 0, func(c *clockEpisode) error {
		defer func() { e.proof.TimersDelayed = scheduler.TimersDelayed() - before }()
		if err := c.setAll(-behind); err != nil {
			return err
		}
		return e.cut(e.eitherCut(), side, what, func(from, to int) bool {
			return max(link(from), link(to))-min(link(from), link(to)) > 1
		})
	})
}
