package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

// Every fault here ends only when the wiped nodes have the data again, since no store survives the
// loss of one disk after another.

// wipeNode empties a node's disk and starts it with its usual flags, as after a reinstall.
func wipeNode(e *episode) error {
	defer e.noteLeaderAfter()
	victim := e.nodes[0]
	e.announce(anyNode(e), victim.ID()+" wiped, and refilled by its peers")
	if err := e.wipe(victim, false); err != nil {
		return err
	}
	return e.refill(victim)
}

// replaceNode swaps a node for an empty one, as its operator would.
func replaceNode(e *episode) error {
	if !slices.Contains(e.config.Capabilities, kv.CapMembers) {
		return wipeNode(e)
	}
	defer e.noteLeaderAfter()
	victim := e.nodes[0]
	e.announce(anyNode(e), victim.ID()+" removed from the cluster, wiped, and added again")
	if err := e.remove(victim, e.nodes[1:]); err != nil {
		return err
	}
	return e.add(victim, e.nodes[1:])
}

// shrinkAndGrow removes several members at the same moment, and leaves them running outside the
// smaller cluster. It then adds them back, empty. At least two members always remain.
func shrinkAndGrow(e *episode) error {
	if !slices.Contains(e.config.Capabilities, kv.CapMembers) {
		return wipeNode(e)
	}
	if e.random.IntN(2) == 0 {
		e.prefer(e.led)
	}
	count := 1 + e.random.IntN(min(2, len(e.nodes)-2))
	leaving, staying := e.nodes[:count], e.nodes[count:]
	e.announce(leaving, list(leaving)+" removed from the cluster, and later added again with no data")
	var removals errgroup.Group
	for _, n := range leaving {
		removals.Go(func() error { return e.remove(n, staying) })
	}
	err := removals.Wait()
	e.awaitEnd()
	e.noteLeaderAfter()
	for _, n := range leaving {
		if err == nil {
			err = e.add(n, staying)
		}
	}
	return err
}

func (e *episode) remove(victim *cluster.Node, members []*cluster.Node) error {
	err := e.changeMembers(members, func(ctx context.Context, m kv.Membership) error {
		if err := m.RemoveMember(ctx, victim.ID()); !errors.Is(err, kv.ErrNotFound) {
			return err
		}
		return nil // An earlier attempt took effect.
	})
	if err != nil {
		return fmt.Errorf("remove %s: %w", victim.ID(), err)
	}
	return nil
}

// add wipes a node that has been removed, and makes it a member again.
func (e *episode) add(victim *cluster.Node, members []*cluster.Node) error {
	if err := e.wipe(victim, true); err != nil {
		return err
	}
	return e.changeMembers(members, func(ctx context.Context, m kv.Membership) error {
		return m.AddMember(ctx, victim.ID(), victim.PeerAddress())
	})
}

func (e *episode) wipe(victim *cluster.Node, join bool) error {
	e.mu.Lock()
	e.report.Wiped = true
	e.mu.Unlock()
	nodes := []*cluster.Node{victim}
	e.takeDown(nodes)
	e.proof.BytesWiped += victim.DataBytes()
	err := victim.Wipe(join)
	wait.Sleep(e.ctx, time.Until(e.ends)/2)
	return errors.Join(err, e.bringUp(nodes))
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

// changeMembers asks the members in turn.
func (e *episode) changeMembers(members []*cluster.Node, change func(context.Context, kv.Membership) error) error {
	return e.persist(func(ctx context.Context, attempt int) error {
		m, ok := members[attempt%len(members)].Client().(kv.Membership)
		if !ok {
			return kv.Unsupported(kv.CapMembers)
		}
		return change(ctx, m)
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
