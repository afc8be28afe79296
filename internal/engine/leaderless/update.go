package leaderless

import (
	"context"
	"errors"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Update is a write that one replica derives with its Editor, syncs, and only then replicates.
type Update struct {
	Key   string
	Level kv.Consistency
	Op    []byte
	// ReadFirst has the replica read at that level before it edits.
	ReadFirst bool
}

// Update runs an update on this node if it is a replica of the key, and else on one that is.
// It returns the Editor's reply.
func (e *Engine[R]) Update(ctx context.Context, u Update) (reply []byte, err error) {
	need, err := e.need(u.Level)
	if err != nil {
		return nil, err
	}
	p, err := e.placeWrite(u.Key, need)
	if err != nil {
		return nil, err
	}
	editors := p.targets
	if editors[0].node == e.env.ID && e.refilling.Load() {
		// This node may lack the key, so it is tried last.
		editors = append(editors[1:len(editors):len(editors)], editors[0])
	}
	for _, t := range editors {
		if t.node == e.env.ID {
			return e.edit(ctx, u, p, need)
		}
		w := e.request(len(u.Key) + len(u.Op))
		w.Text(u.Key)
		w.Text(string(u.Level))
		w.Bytes(u.Op)
		w.Bool(u.ReadFirst)
		e.counts.roundTrips.Add(1)
		reply, err = e.env.Peers.Call(ctx, t.node, methodEdit, w)
		// Another replica may be tried only if this one certainly made no edit.
		if !kv.IsNotApplied(err) || !errors.Is(err, kv.ErrUnavailable) && !errors.Is(err, kv.ErrNoSpace) {
			break
		}
	}
	return reply, err
}

func (e *Engine[R]) serveEdit(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	u := Update{Key: r.Text(), Level: kv.Consistency(r.Text()), Op: r.Bytes(), ReadFirst: r.Bool()}
	if err := r.Finish(); err != nil {
		return nil, err
	}
	need, err := e.need(u.Level)
	if err != nil {
		return nil, err
	}
	p, err := e.placeWrite(u.Key, need)
	if err != nil {
		return nil, err
	}
	return e.edit(ctx, u, p, need)
}

// edit runs an update on this node.
func (e *Engine[R]) edit(ctx context.Context, u Update, p placement, need int) (reply []byte, err error) {
	err = e.withMemory(ctx, func(mem *reservation) error {
		reply, err = e.editAndReplicate(ctx, mem, u, p, need)
		return err
	})
	return reply, err
}

func (e *Engine[R]) editAndReplicate(ctx context.Context, mem *reservation, u Update, p placement, need int) (
	[]byte, error,
) {
	others, self, found := p.without(e.env.ID)
	if !found {
		return nil, kv.ErrUnavailable.Refuse("node %s is not a replica of the key", e.env.ID)
	}
	en := entry{key: u.Key, holdFor: self.holdFor, generation: e.generation.Load()}
	if u.ReadFirst && need > 1 {
		answers, err := e.gather(ctx, mem, u.Key, p.targets, need)
		if err == nil {
			en.record, err = e.mergeAnswers(u.Key, answers)
		}
		if err != nil {
			return nil, err
		}
	}
	record, reply, err := e.editLocal(ctx, mem, en, Edit{Key: u.Key, Op: u.Op})
	if errors.Is(err, ErrBehind) {
		edit := Edit{Key: u.Key, Op: u.Op}
		if en.record, edit.Coverage, err = e.catchUp(ctx, mem, en, p); err == nil {
			record, reply, err = e.editLocal(ctx, mem, en, edit)
		}
	}
	if err != nil || len(record) == 0 {
		return reply, err
	}
	// The edit is on this node's disk, so from here on an error's outcome is unknown.
	en.record, en.holdFor = record, ""
	if need > 1 {
		e.counts.roundTrips.Add(1)
	}
	if err := e.replicate(ctx, en, others, need-1).wait(ctx); err != nil {
		return nil, err
	}
	return reply, nil
}

// catchUp adds to an entry's record what every replica within reach holds.
func (e *Engine[R]) catchUp(ctx context.Context, mem *reservation, en entry, p placement) ([]byte, Coverage, error) {
	ctx, cancel := context.WithTimeout(ctx, e.catchUpWait)
	defer cancel()
	// A replica that does not answer only lowers the coverage. A lack of memory must not do that.
	answers, _ := e.gather(ctx, mem, en.key, p.targets, len(p.targets))
	if err := mem.add(0); err != nil {
		return nil, Local, err
	}
	coverage := Reachable
	if len(answers) == e.ring.replicas && !e.cfg.Sloppy {
		coverage = AllReplicas
	}
	record, err := e.mergeAnswers(en.key, append(answers, answer{record: en.record}))
	return record, coverage, err
}

// editLocal edits the merge of this node's copy and seen, and returns once the result is on disk.
func (e *Engine[R]) editLocal(ctx context.Context, mem *reservation, seen entry, edit Edit) ([]byte, []byte, error) {
	editor, ok := e.model.(Editor[R])
	if !ok {
		return nil, nil, kv.ErrUnsupported.Refuse("this backend's records cannot be edited")
	}
	var record, reply []byte
	err := e.disk.Do(ctx, seen.size()+len(edit.Op), func(b *disk.Batch) (err error) {
		old, actor, err := e.ownCopy(b, seen)
		if err != nil {
			b.Fail(err)
			return err
		}
		if err := mem.add(len(old)); err != nil {
			return err
		}
		current, err := e.decode(seen.key, old)
		if err != nil {
			b.Fail(err)
			return err
		}
		if len(seen.record) > 0 {
			elsewhere, err := e.decode(seen.key, seen.record)
			if err != nil {
				return err
			}
			current = e.model.Merge(current, elsewhere)
		}
		edit.Actor = actor
		next, answer, err := editor.Edit(current, edit)
		if err != nil {
			return err
		}
		record, reply = e.model.Encode(next), answer
		if len(record) > MaxRecordBytes && len(record) > len(e.model.Encode(current)) {
			return kv.ErrTooLarge.Refuse("all that the key holds would pass the limit of %d MiB", MaxRecordBytes>>20)
		}
		if err := mem.add(max(0, len(record)-len(old))); err != nil {
			return err
		}
		if seen.holdFor != "" {
			seen.record = record
			return e.keepHint(b, seen)
		}
		e.replace(b, seen.key, old, record)
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	return record, reply, nil
}

// ownCopy returns what this node has of a key, and the name under which it edits that. A fallback
// node has only its hints.
func (e *Engine[R]) ownCopy(b *disk.Batch, en entry) (record []byte, actor string, err error) {
	if en.holdFor == "" {
		return b.Get(spaced(recordSpace, en.key)), e.actor, nil
	}
	record, err = e.hinted(en.key, func(hintKey []byte) ([]byte, error) { return b.Get(hintKey), nil })
	return record, e.hints.actor(e.env.ID), err
}
