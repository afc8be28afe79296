package consensus

import (
	"context"

	"github.com/ordo-kv/ordo/kv"
)

// MaxCommandBytes is the size of the largest command.
const MaxCommandBytes = 16 << 20

func (g *Group) interrupted() *kv.Error {
	return kv.ErrUnavailable.InDoubt("node %s stopped before the write was settled", g.env.ID)
}

// Submit queues a command on the leader, and never blocks. Commands enter the log in the order of
// their submission, and their bytes must not change before done is called.
//
// done is called exactly once, perhaps before Submit returns, and must return quickly. It gets the
// machine's result, once the command's effects are readable, or a *kv.Error. It is never called
// because time has passed. The calls for different commands may come in any order, and at once.
func (g *Group) Submit(command []byte, done func(result []byte, err error)) {
	term, _ := g.Leading()
	g.SubmitInTerm(term, command, done)
}

// SubmitInTerm is Submit for a command that must take effect in that term or not at all.
//
// A NotApplied error either comes before SubmitInTerm returns, or else no command that is submitted
// later in the same term is ever applied. Callers may therefore submit dependent commands in a row.
func (g *Group) SubmitInTerm(term uint64, command []byte, done func(result []byte, err error)) {
	var err error
	switch current, leading := g.Leading(); {
	case !leading || current != term:
		err = g.notLeader()
	case len(command) > MaxCommandBytes:
		err = kv.ErrTooLarge.Refuse("a command is limited to %d bytes", MaxCommandBytes)
	default:
		if err = g.Health(); err == nil {
			err = g.proposals.enqueue(proposal{term, command, done})
		}
	}
	if err != nil {
		done(nil, err)
	}
}

// Propose is Submit that waits, for as long as ctx lasts.
func (g *Group) Propose(ctx context.Context, command []byte) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, kv.ErrTimeout.Refuse("no time was left for the write")
	}
	type answer struct {
		result []byte
		err    error
	}
	answered := make(chan answer, 1)
	g.Submit(command, func(result []byte, err error) { answered <- answer{result, err} })
	select {
	case a := <-answered:
		if a.err == nil {
			g.countQuorumRound()
		}
		return a.result, a.err
	case <-ctx.Done():
		return nil, kv.ErrTimeout.InDoubt("the write was not committed in time")
	}
}
