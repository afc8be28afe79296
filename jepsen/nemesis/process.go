package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
)

// takeDown kills nodes, and keeps Supervise from starting them.
func (e *episode) takeDown(nodes []*cluster.Node) { e.takeDownWith(nodes, e.config.Cluster.Kill) }

func (e *episode) takeDownWith(nodes []*cluster.Node, end func(...*cluster.Node)) {
	e.holdRestarts(nodes)
	killed := func(n *cluster.Node) int64 { return int64(n.Killed()) }
	before := total(nodes, killed)
	end(nodes...)
	e.proof.ProcessesKilled += total(nodes, killed) - before
}

// holdRestarts keeps Supervise and other faults from starting the nodes, until bringUp is called.
func (e *episode) holdRestarts(nodes []*cluster.Node) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, n := range nodes {
		e.keptDown[n.ID()]++
	}
}

func (e *episode) bringUp(nodes []*cluster.Node) (err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, n := range nodes {
		if e.keptDown[n.ID()]--; e.keptDown[n.ID()] == 0 {
			err = errors.Join(err, n.Start())
		}
	}
	return err
}

func kill(pick victims) func(*episode) error {
	return func(e *episode) error {
		e.preferRunning()
		nodes := e.takeOut(pick)
		e.takeDown(nodes)
		return e.stayDown(nodes, list(nodes)+" killed with SIGKILL")
	}
}

// stayDown announces nodes that have been taken down, and brings them up at the episode's end.
func (e *episode) stayDown(nodes []*cluster.Node, description string) error {
	if len(nodes) == len(e.nodes) {
		e.length /= 4 // Nothing happens while all are down.
	}
	e.announce(nodes, description)
	if e.proof.ProcessesKilled == 0 && len(e.witnessed) == 0 {
		e.miss("no process was running to be stopped")
	}
	e.awaitEnd()
	e.noteLeaderAfter()
	return e.bringUp(nodes)
}

func pause(pick victims) func(*episode) error {
	return func(e *episode) error {
		e.preferRunning()
		nodes := e.takeOut(pick)
		e.stayPaused(nodes, list(nodes)+" paused with SIGSTOP")
		return nil
	}
}

// stayPaused pauses nodes, announces them, and resumes them at the episode's end.
func (e *episode) stayPaused(nodes []*cluster.Node, description string) {
	for _, n := range nodes {
		n.Pause()
		defer n.Resume()
	}
	e.announce(nodes, description)
	e.prove("not every process was seen to stop", func() bool { return e.countStopped(nodes) })
	e.awaitEnd()
	e.noteLeaderAfter()
}

// suspend pauses a node together with its wall clock, as when a virtual machine is suspended. The node
// wakes with no sign on that clock that time has passed. A paused node cannot be told to move its clock,
// so the clock is set back just before.
func suspend(e *episode) error {
	e.preferRunning()
	e.prefer(e.led)
	awake := min(e.length/8, 200*time.Millisecond)
	e.length = (e.length - awake).Round(time.Millisecond)
	return e.moveClocks(anyNode(e), 0, func(c *clockEpisode) error {
		if err := c.setAll(-e.length); err != nil {
			return err
		}
		const format = "%s is paused for %v, and wakes with its clock as far behind"
		e.stayPaused(c.moved, fmt.Sprintf(format, list(c.moved), e.length))
		wait.Sleep(e.ctx, awake)
		return nil
	})
}

// restart shuts a node down as an upgrade would, which lets it hand its leadership over.
func restart(e *episode) error {
	e.preferRunning()
	victim := someNodes(e)[0]
	running, description := victim.PID() != 0, victim.ID()+" stopped with SIGTERM"
	e.takeDownWith(anyNode(e), func(...*cluster.Node) {
		const grace = patience / 2
		ctx, cancel := context.WithTimeout(e.ctx, grace)
		defer cancel()
		if victim.Stop(ctx); ctx.Err() != nil {
			const format = "%s killed with SIGKILL, since it was still running %v after SIGTERM"
			description = fmt.Sprintf(format, victim.ID(), grace)
		} else if exit, err := victim.AwaitExit(ctx); running && err == nil {
			e.witness(fmt.Sprintf("%s exited (%s)", victim.ID(), exit.Status))
		}
	})
	return e.stayDown(anyNode(e), description)
}
