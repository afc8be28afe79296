package leaderless

import (
	"fmt"
	"slices"
	"sync"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
)

// refill fills a node whose disk is new, or whose share of the ring has changed. It needs every
// peer that can be reached, and a quorum of the replicas of every key.
func (e *Engine[R]) refill() error {
	if !e.refilling.Load() {
		return nil
	}
	failures := make([]error, len(e.others))
	var peers sync.WaitGroup
	for i, node := range e.others {
		peers.Go(func() {
			if failures[i] = e.learnGeneration(node); failures[i] == nil {
				_, failures[i] = e.reconcile(e.ctx, node)
			}
		})
	}
	peers.Wait()
	heard := map[string]bool{e.env.ID: true}
	for i, err := range failures {
		if err == nil {
			heard[e.others[i]] = true
		} else if e.env.Peers.Reachable(e.others[i]) {
			return err
		}
	}
	if !e.ring.covered(e.quorum(), func(node string) bool { return heard[node] }) {
		return fmt.Errorf("only %d of %d nodes have answered: %w",
			len(heard), len(e.env.Members), firstError(failures))
	}
	if e.counts.repairedKeys.Load() > 0 {
		nodeRefilled.Taken()
	}
	return e.disk.Do(e.ctx, 0, func(b *disk.Batch) error {
		b.Set(filledKey, []byte(e.layout))
		b.After(func() { e.refilling.Store(false) })
		return nil
	})
}

// handOverForeignKeys hands to their replicas the records and hints that a change of the ring has left here.
func (e *Engine[R]) handOverForeignKeys() error {
	forFormerNodes := func(stored []byte) bool {
		node, _ := splitHintKey(stored)
		return !slices.Contains(e.others, node)
	}
	if err := e.eachChunk([]byte{hintSpace}, forFormerNodes, e.deliverHints); err != nil {
		return err
	}
	if !e.hasForeignKeys() {
		return nil
	}
	generation := e.generation.Load()
	foreign := func(stored []byte) bool { return !e.ring.owns(e.env.ID, partitionOf(string(stored[1:]))) }
	return e.eachChunk([]byte{recordSpace}, foreign, func(chunk []stored) error {
		byNode := map[string][]entry{}
		for _, s := range chunk {
			key := string(s.key[1:])
			for _, node := range e.ring.owners(partitionOf(key)) {
				byNode[node] = append(byNode[node], entry{key: key, record: s.value, generation: generation})
			}
		}
		if err := e.storeEverywhere(byNode); err != nil {
			return err
		}
		return e.disk.Do(e.ctx, 0, func(b *disk.Batch) error {
			for _, s := range chunk {
				e.replace(b, string(s.key[1:]), b.Get(s.key), nil)
			}
			return nil
		})
	})
}

// hasForeignKeys reports whether this node holds records of which it is no longer a replica.
func (e *Engine[R]) hasForeignKeys() bool {
	foreign := e.tree.children(0, []int{0}, func(partition int) bool { return !e.ring.owns(e.env.ID, partition) })
	return slices.ContainsFunc(foreign, func(sum uint64) bool { return sum != 0 })
}
