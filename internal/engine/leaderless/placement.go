package leaderless

import (
	"slices"

	"github.com/ordo-kv/ordo/kv"
)

// target is a node that takes part in a request, as a replica or in place of one.
type target struct {
	node string
	// holdFor, if set, is the unreachable replica for which node is the fallback.
	holdFor string
}

// placement is where a key's requests go just now.
type placement struct {
	// targets lists replicas before fallback nodes, and this node first among the replicas.
	targets []target
	// missing lists the replicas that are out of reach and have no fallback node.
	missing []string
}

func (e *Engine[R]) quorum() int { return e.ring.replicas/2 + 1 }

// need returns how many replicas a level waits for.
func (e *Engine[R]) need(level kv.Consistency) (int, error) {
	switch level {
	case kv.One:
		return 1, nil
	case "", kv.Quorum:
		return e.quorum(), nil
	case kv.All:
		return e.ring.replicas, nil
	default:
		return 0, kv.ErrInvalid.Refuse("consistency %.40q is not one of this backend's: one, quorum, all", level)
	}
}

// place refuses a request that too few nodes could answer, before anything is sent.
func (e *Engine[R]) place(key string, need int) (placement, error) {
	partition := partitionOf(key)
	p := placement{targets: make([]target, 0, e.ring.replicas)}
	for _, node := range e.ring.owners(partition) {
		switch {
		case node == e.env.ID:
			p.targets = slices.Insert(p.targets, 0, target{node: node})
		case e.env.Peers.Reachable(node):
			p.targets = append(p.targets, target{node: node})
		default:
			p.missing = append(p.missing, node)
		}
	}
	for _, node := range e.ring.fallbacks(partition) {
		if e.cfg.Sloppy && len(p.missing) > 0 && e.env.Peers.Reachable(node) {
			p.targets, p.missing = append(p.targets, target{node, p.missing[0]}), p.missing[1:]
		}
	}
	if len(p.targets) < need {
		return p, kv.ErrUnavailable.Refuse("%d of %d replicas are needed, and node %s cannot reach %v",
			need, e.ring.replicas, e.env.ID, p.missing)
	}
	return p, nil
}

// placeWrite also refuses a write for which there is no room on the disk or in the queues.
func (e *Engine[R]) placeWrite(key string, need int) (placement, error) {
	if err := e.disk.Writable(); err != nil {
		return placement{}, err
	}
	p, err := e.place(key, need)
	if err != nil {
		return p, err
	}
	for _, t := range p.targets {
		if t.node == e.env.ID || !e.outboxes[t.node].Full() {
			need--
		}
	}
	if need > 0 {
		return p, kv.ErrOverloaded.Refuse("node %s has too many writes waiting for other replicas", e.env.ID)
	}
	return p, nil
}
