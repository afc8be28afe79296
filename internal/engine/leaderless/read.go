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
	generation := e.generation.Load()
	p, err := e.place(key, need)
	if err != nil {
		return record, err
	}
	answers, err := e.gather(ctx, key, p.targets, need)
	if err != nil {
		return record, err
	}
	merged, err := e.mergeAnswers(key, answers)
	if err != nil {
		return record, err
	}
	if t := e.repairRead(ctx, entry{key: key, record: merged, generation: generation}, answers, p.targets, need); t != nil {
		if err := t.wait(ctx); err != nil {
			return record, readFailure(err)
		}
	}
	return e.decode(key, merged)
}

// readFailure says that a request got no further than reading.
func readFailure(cause error) error {
	known := kv.AsError(cause)
	return known.Code.Refuse("the read failed: %s", known.Detail)
}

// gather collects need copies, or with an error as many as it could.
func (e *Engine[R]) gather(ctx context.Context, key string, targets []target, need int) ([]answer, error) {
	answers := make([]answer, 0, need)
	var (
		own   []byte
		cause error
	)
	if targets[0].node == e.env.ID {
		if own, cause = e.readLocal(ctx, key); cause == nil {
			answers = append(answers, answer{node: e.env.ID, record: own})
		}
		targets = targets[1:]
	}
	if len(answers) >= need {
		return answers, nil
	}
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
			} else {
				answers = append(answers, a)
			}
		case <-speculate.C:
			spare = len(targets)
		}
	}
	return answers, nil
}

// readRemote sends the digest of a copy that is already here, which the node need not send back.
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
	record, err := e.readLocal(ctx, key)
	if err != nil {
		return nil, err
	}
	var w wire.Writer
	same := digest(key, record) == known
	if w.Bool(same); !same {
		w = append(w, record...)
	}
	return w, nil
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
// need do. It returns nil if there is nothing to wait for.
func (e *Engine[R]) repairRead(ctx context.Context, found entry, answers []answer, targets []target, need int) *tally {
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
	stale := slices.DeleteFunc(slices.Clone(targets), func(t target) bool { return slices.Contains(holders, t.node) })
	t := newTally(ctx, need-len(holders), len(stale))
	for _, to := range stale {
		found.holdFor = to.holdFor
		e.send(to.node, delivery{entry: found, tally: t})
	}
	return t
}
