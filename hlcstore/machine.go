package hlcstore

import (
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/kv"
)

// shardState is what a shard replicates beside its data.
type shardState struct {
	lease lease
	// No write will be stamped at or below closed.
	closed stamp
	// Versions that only a read below gcThreshold could see may be gone. It is never above closed.
	gcThreshold stamp
}

// command is an entry of a shard's log. The leaseholder has evaluated it already, so that replicas
// only check that the lease has not changed since.
type command struct {
	// clock is the leaseholder's, which the replicas' hybrid clocks follow.
	clock stamp
	// leaseSeq is the lease under which the command was evaluated.
	leaseSeq  uint64
	mutations []mutation
	replay    *replay
	change    *stateChange
}

// size is close to the command's encoded size, and not above it.
func (c *command) size() (total int) {
	for _, m := range c.mutations {
		total += len(m.key) + len(m.value) + 3
	}
	if c.replay != nil {
		total += c.replay.size()
	}
	return total
}

// mutation sets or removes one key of the database.
type mutation struct {
	key, value []byte
	remove     bool
}

// replay is the result to give again to a request with the same idempotency key.
type replay struct {
	key, fingerprint string
	result           kv.TxnResult
}

func (r *replay) size() (total int) {
	for _, op := range r.result.Results {
		total += len(op.Key) + len(op.Value) + len(op.Version)
	}
	return total
}

// stateChange takes effect only if the lease is still exactly from.
type stateChange struct {
	from lease
	to   shardState
}

// dropped is the result of a command whose lease had changed. That of any other is empty.
var dropped = []byte{1}

func wasDropped(result []byte) bool { return len(result) > 0 }

// machine applies a shard's log.
type machine struct {
	shard *shard
	// state includes the batch that is being applied. Committed copies it to the shard.
	state shardState
	// clock is the latest of the leaseholders' clocks in that batch.
	clock stamp
}

// Apply implements consensus.StateMachine.
func (m *machine) Apply(b *pebble.Batch, _ consensus.Position, data []byte) ([]byte, error) {
	var cmd command
	if err := decode(data, &cmd); err != nil {
		return nil, err
	}
	s := m.shard
	m.clock = later(m.clock, cmd.clock)
	if cmd.leaseSeq != m.state.lease.seq || cmd.change != nil && cmd.change.from != m.state.lease {
		rareStaleCommand.Taken()
		return dropped, nil
	}
	var err error
	for _, change := range cmd.mutations {
		if change.remove {
			err = errors.Join(err, b.Delete(change.key, nil))
		} else {
			err = errors.Join(err, b.Set(change.key, change.value, nil))
		}
	}
	if r := cmd.replay; r != nil {
		err = errors.Join(err, s.replays.Remember(b, r.key, r.fingerprint, r.result))
	}
	if cmd.change != nil {
		m.state = cmd.change.to
		err = errors.Join(err, b.Set(s.keys.key(stateSpace, ""), encode(&m.state), nil))
		// Readers must know of the threshold before this batch removes anything below it.
		s.mu.Lock()
		s.state.gcThreshold = m.state.gcThreshold
		s.mu.Unlock()
	}
	return nil, err
}

// Seal implements consensus.Sealer. The node's clock follows a batch before anything in it can be read.
func (m *machine) Seal(*pebble.Batch) error {
	// A timestamp from too far ahead moves no clock. Its command stands, as it does on every replica.
	_ = m.shard.store.time.observe(m.clock)
	m.clock = stamp{}
	return nil
}

// Committed implements consensus.StateMachine.
func (m *machine) Committed() {
	s := m.shard
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state.lease.holder != m.state.lease.holder {
		s.store.counters.leaseChanges.Add(1)
	}
	s.state = m.state
}

// Reload implements consensus.StateMachine.
func (m *machine) Reload() error {
	m.state = shardState{}
	if _, err := load(m.shard.store.db, m.shard.keys.key(stateSpace, ""), &m.state); err != nil {
		return err
	}
	m.Committed()
	return nil
}
