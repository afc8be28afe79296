package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

// takeDown kills nodes, and keeps Supervise from starting them.
func (e *episode) takeDown(nodes []*cluster.Node) {
	e.mu.Lock()
	for _, n := range nodes {
		e.keptDown[n.ID()] = true
	}
	e.mu.Unlock()
	killed := func() (total int64) {
		for _, n := range nodes {
			total += int64(n.Killed())
		}
		return total
	}
	before := killed()
	e.config.Cluster.Kill(nodes...)
	e.proof.ProcessesKilled += killed() - before
}

func (e *episode) bringUp(nodes []*cluster.Node) (err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, n := range nodes {
		delete(e.keptDown, n.ID())
		err = errors.Join(err, n.Start())
	}
	return err
}

func kill(pick victims) func(*episode) error {
	return func(e *episode) error {
		e.preferRunning()
		nodes := e.takeOut(pick)
		e.takeDown(nodes)
		if len(nodes) == len(e.nodes) {
			e.length /= 4 // Nothing happens while all are down.
		}
		e.announce(nodes, list(nodes)+" killed with SIGKILL")
		if e.proof.ProcessesKilled == 0 {
			e.miss("no process was running to be killed")
		}
		e.awaitEnd()
		e.noteLeaderAfter()
		return e.bringUp(nodes)
	}
}

func pause(pick victims) func(*episode) error {
	return func(e *episode) error {
		e.preferRunning()
		nodes := e.takeOut(pick)
		for _, n := range nodes {
			n.Pause()
			defer n.Resume()
		}
		e.announce(nodes, list(nodes)+" paused with SIGSTOP")
		e.prove("not every process was seen to stop", func() bool { return e.countStopped(nodes) })
		e.awaitEnd()
		e.noteLeaderAfter()
		return nil
	}
}

const membership = "membership"

// replaceNode swaps a node for an empty one, as its operator would. It ends only when the new node
// has the data, since no store survives the loss of one disk after another.
func replaceNode(e *episode) error {
	victim := e.nodes[0]
	e.mu.Lock()
	e.report.Wiped = true
	e.mu.Unlock()
	if !slices.Contains(e.config.Capabilities, kv.CapMembers) {
		e.announce(anyNode(e), victim.ID()+" wiped, and refilled by its peers")
		if err := e.wipe(victim, false); err != nil {
			return err
		}
		return e.refill(victim)
	}
	e.announce(anyNode(e), victim.ID()+" removed from the cluster, wiped, and added again")
	err := e.changeMembers(func(ctx context.Context, members kv.Membership) error {
		if err := members.RemoveMember(ctx, victim.ID()); !errors.Is(err, kv.ErrNotFound) {
			return err
		}
		return nil // An earlier attempt took effect.
	})
	if err != nil {
		return fmt.Errorf("remove %s: %w", victim.ID(), err)
	}
	if err := e.wipe(victim, true); err != nil {
		return err
	}
	return e.changeMembers(func(ctx context.Context, members kv.Membership) error {
		return members.AddMember(ctx, victim.ID(), victim.PeerAddress())
	})
}

func (e *episode) wipe(victim *cluster.Node, join bool) error {
	e.takeDown(anyNode(e))
	e.proof.BytesWiped = victim.DataBytes()
	err := victim.Wipe(join)
	wait.Sleep(e.ctx, time.Until(e.ends)/2)
	return errors.Join(err, e.bringUp(anyNode(e)))
}

func (e *episode) refill(victim *cluster.Node) error {
	return e.persist(func(ctx context.Context, _ int) error {
		if repairer, ok := victim.Client().(kv.Repairer); ok && slices.Contains(e.config.Capabilities, kv.CapRepair) {
			if _, err := repairer.Repair(ctx); err != nil {
				return err
			}
		}
		return victim.Client().Ready(ctx)
	})
}

// changeMembers asks the nodes other than the victim in turn.
func (e *episode) changeMembers(change func(context.Context, kv.Membership) error) error {
	return e.persist(func(ctx context.Context, attempt int) error {
		members, ok := e.nodes[1+attempt%(len(e.nodes)-1)].Client().(kv.Membership)
		if !ok {
			return kv.Unsupported(kv.CapMembers)
		}
		return change(ctx, members)
	})
}

// persist repeats an attempt until it succeeds, or the episode runs out of patience.
func (e *episode) persist(try func(ctx context.Context, attempt int) error) error {
	for attempt := 0; ; attempt++ {
		ctx, cancel := context.WithTimeout(e.ctx, 10*time.Second)
		err := try(ctx, attempt)
		cancel()
		if err == nil || errors.Is(err, kv.ErrUnsupported) || !wait.Sleep(e.ctx, 100*time.Millisecond) {
			return err
		}
	}
}
