package consensus

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// outcome is what became of the commands in one entry.
type outcome struct {
	// results leaves out the first commands, if their proposers have been answered already.
	results [][]byte
	err     error
}

func (r *replica) Apply(entry *raft.Log) any { return r.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch returns an outcome for each entry. The library calls it from one goroutine.
func (r *replica) ApplyBatch(entries []*raft.Log) []any {
	outcomes := make([]any, len(entries))
	err := r.g.ctx.Err() // after a failure nothing may be applied: it would follow a gap
	if err == nil {
		a := applier{replica: r, batch: r.g.cfg.DB.NewIndexedBatch(), mark: *r.applied.Load()}
		err = a.applyAll(entries, outcomes)
	}
	if err != nil {
		r.g.fail(fmt.Errorf("apply the log of group %s: %w", r.g.cfg.Name, err))
		for i := range outcomes {
			outcomes[i] = outcome{err: r.g.interrupted()}
		}
	}
	return outcomes
}

// applier applies a run of entries in batches of about Options.BatchBytes (invariant 9). The size
// of a command says nothing of the size of its effects, so a batch may end in the middle of an entry.
type applier struct {
	*replica
	batch *pebble.Batch
	// mark describes the state with the batch added.
	mark mark
	// split is set while the state holds part of an entry, and replica.wholeEntries is locked.
	split bool
}

func (a *applier) applyAll(entries []*raft.Log, outcomes []any) (err error) {
	defer func() {
		if a.split {
			a.wholeEntries.Unlock()
		}
		err = errors.Join(err, a.batch.Close())
	}()
	for i, entry := range entries {
		count := 0
		if entry.Type == raft.LogConfiguration {
			a.mark.configuration, a.mark.configurationIndex = entry.Data, entry.Index
		} else if outcomes[i], count, err = a.applyCommands(entry); err != nil {
			return fmt.Errorf("entry %d: %w", entry.Index, err)
		}
		a.mark.Position, a.mark.term = Position{entry.Index, uint32(max(count-1, 0))}, entry.Term
		a.mark.partial = partialEntry{}
		if i < len(entries)-1 && !a.split && a.batch.Len() < a.g.env.Options.BatchBytes {
			continue
		}
		if err := a.commit(); err != nil {
			return err
		}
		if a.split {
			a.split = false
			a.wholeEntries.Unlock()
		}
	}
	return nil
}

// applyCommands also returns how many commands the entry holds.
func (a *applier) applyCommands(entry *raft.Log) (_ outcome, count int, err error) {
	// Only an entry that this node proposed comes with its data, and has anybody waiting for results.
	pending := a.g.proposals.find(entry.Data)
	data, err := a.g.log.load(entry)
	if err != nil {
		return outcome{}, 0, err
	}
	commands := wire.NewReader(data)
	term, count := commands.Uint(), commands.Count()
	if term != entry.Term { // invariant 5
		staleTermCommand.Taken()
		return outcome{err: a.g.notLeader()}, 0, commands.Err()
	}
	done := 0
	if p := a.mark.partial; p.index == entry.Index && p.term == entry.Term {
		entryResumed.Taken()
		done = p.commands
	}
	var results [][]byte
	resultBytes, limit := 0, a.g.env.Options.BatchBytes
	for i := range count {
		command := commands.Bytes()
		if i < done || commands.Err() != nil {
			continue
		}
		if i > done && (a.batch.Len() >= limit || resultBytes >= limit) {
			if err := a.commitPart(partialEntry{entry.Index, entry.Term, i}); err != nil {
				return outcome{}, 0, err
			}
			if resultBytes >= limit {
				pending.succeed(results)
				results, resultBytes = nil, 0
			}
		}
		result, err := a.g.cfg.Machine.Apply(a.batch, Position{entry.Index, uint32(i)}, command)
		if err != nil {
			return outcome{}, 0, err
		}
		if pending != nil {
			results, resultBytes = append(results, result), resultBytes+len(result)
		}
	}
	return outcome{results: results}, count, commands.Finish()
}

func (a *applier) commitPart(part partialEntry) error {
	if !a.split {
		entrySplit.Taken()
		a.wholeEntries.Lock()
		a.split = true
	}
	a.mark.partial = part
	return a.commit()
}

// commit makes the batch readable together with its mark (invariant 2), and empties it. It needs
// no sync, because the log can replay it.
func (a *applier) commit() error {
	if sealer, ok := a.g.cfg.Machine.(Sealer); ok {
		if err := sealer.Seal(a.batch); err != nil {
			return err
		}
	}
	if err := a.batch.Set(a.markKey(), a.mark.encode(), nil); err != nil {
		return err
	}
	if err := a.batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	a.g.cfg.Machine.Committed()
	a.publish(a.mark)
	committed := a.batch
	a.batch = a.g.cfg.DB.NewIndexedBatch()
	return committed.Close()
}
