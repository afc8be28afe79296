package leaderless

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// speculateAfter is how long a read waits for just enough replicas, before it asks the rest.
const speculateAfter = 50 * time.Millisecond

// answer is one node's copy of a key.
type answer struct {
	node   string
	record []byte
	err    error
}

// Read returns the merge of as many copies as the level asks for, once that many hold it.
func (e *Engine[R]) Read(ctx context.Context, level kv.Consistency, key string) (record R, err error) {
	need, err := e.need(level)
	if err != nil {
		return record, err
	}
	var merged []byte
	err = e.withMemory(ctx, func(mem *reservation) error {
		merged, err = e.readAndRepair(ctx, mem, key, need)
		return err
	})
	if err != nil {
		return record, err
	}
	return e.decode(key, merged)
}

func (e *Engine[R]) readAndRepair(ctx context.Context, mem *reservation, key string, need int) ([]byte, error) {
	// The generation is taken before the read, so that a purge fences off a repair with a stale value.
	found := entry{key: key, generation: e.generation.Load()}
	p, err := e.place(key, need)
	if err != nil {
		return nil, err
	}
	answers, err := e.gather(ctx, mem, key, p.targets, need)
	if err != nil {
		return nil, err
	}
	if found.record, err = e.mergeAnswers(key, answers); err != nil {
		return nil, err
	}
	if repair := e.repairRead(ctx, found, answers, p.targets, need); repair != nil {
		e.counts.roundTrips.Add(1)
		if err := repair.wait(ctx); err != nil {
			return nil, readFailure(err)
		}
	}
	return found.record, nil
}

// readFailure returns the error of a request that got no further than reading, and so was not applied.
func readFailure(cause error) error {
	known := kv.AsError(cause)
	return known.Code.Refuse("the read failed: %s", known.Detail)
}

// gather collects need copies of a key. With an error it returns as many as it got. It asks just enough
// targets, another for each that fails, and all the rest after speculateAfter.
func (e *Engine[R]) gather(ctx context.Context, mem *reservation, key string, targets []target, need int) (
	[]answer, error,
) {
	answers := make([]answer, 0, need)
	var (
		own   []byte
		cause error
	)
	if targets[0].node == e.env.ID {
		if own, cause = e.readLocal(ctx, key); cause == nil {
			answers = append(answers, answer{node: e.env.ID, record: own})
		}
		if err := mem.add(len(own)); err != nil {
			return nil, err
		}
		targets = targets[1:]
	}
	if len(answers) >= need {
		return answers, nil
	}
	e.counts.roundTrips.Add(1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	speculate := time.NewTimer(speculateAfter)
	defer speculate.Stop()
	arrivals := make(chan answer, len(targets))
	for asked, spare := 0, 0; len(answers) < need; {
		for ; len(targets) > 0 && len(answers)+asked < need+spare; targets, asked = targets[1:], asked+1 {
			go func(node string) { arrivals <- e.readRemote(ctx, node, key, own) }(targets[0].node)
		}
		if asked == 0 {
			return answers, readFailure(cause)
		}
		select {
		case a := <-arrivals:
			if asked--; a.err != nil {
				cause = a.err
				continue
			}
			if !bytes.Equal(a.record, own) {
				if err := mem.add(len(a.record)); err != nil {
					return nil, err
				}
			}
			answers = append(answers, a)
		case <-speculate.C:
			readSpeculated.Taken()
			spare = len(targets)
		}
	}
	return answers, nil
}

// readRemote reads another node's copy. It sends the digest of this node's own, and the other sends no
// record back if its copy is the same.
func (e *Engine[R]) readRemote(ctx context.Context, node, key string, own []byte) answer {
	w := e.request(len(key))
	w.Text(key)
	w.Uint(digest(key, own))
	reply, err := e.env.Peers.Call(ctx, node, methodRead, w)
	if err != nil {
		return answer{err: err}
	}
	r := wire.NewReader(reply)
	if same := r.Bool(); same {
		return answer{node: node, record: own}
	}
	return answer{node: node, record: r.Rest(), err: r.Err()}
}

func (e *Engine[R]) serveRead(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	key, known := r.Text(), r.Uint()
	if err := r.Finish(); err != nil {
		return nil, err
	}
	var w wire.Writer
	err := e.withMemory(ctx, func(mem *reservation) error {
		record, err := e.readLocal(ctx, key)
		if err == nil {
			err = mem.add(len(record))
		}
		if err != nil {
			return err
		}
		same := digest(key, record) == known
		if w.Bool(same); !same {
			w = append(w, record...)
		}
		return nil
	})
	return w, err
}

func (e *Engine[R]) mergeAnswers(key string, answers []answer) (merged []byte, err error) {
	for _, a := range answers {
		if merged, err = e.merge(key, merged, a.record); err != nil {
			return nil, err
		}
	}
	return merged, nil
}

// repairRead sends what a read found to the targets that are not known to have it, if fewer than
// need have it (invariant 4). It returns nil if there is nothing to wait for.
func (e *Engine[R]) repairRead(ctx context.Context, found entry, answers []answer, targets []target, need int) *acks {
	var holders []string
	for _, a := range answers {
		if bytes.Equal(a.record, found.record) {
			holders = append(holders, a.node)
		}
	}
	if len(holders) >= need || need == 1 || planted.On(planted.NoReadRepair) {
		return nil
	}
	e.counts.readRepairs.Add(1)
	readRepaired.Taken()
	holds := func(t target) bool { return slices.Contains(holders, t.node) }
	stale := slices.DeleteFunc(slices.Clone(targets), holds)
	t := newAcks(ctx, need-len(holders), len(stale))
	for _, to := range stale {
		found.holdFor = to.holdFor
		e.send(to.node, delivery{entry: found, acks: t})
	}
	return t
}
