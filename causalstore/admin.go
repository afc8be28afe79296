package causalstore

import (
	"context"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Repair takes what every other node has, and then has each take what this one has.
func (s *store) Repair(ctx context.Context) (total kv.RepairResult, err error) {
	tally := func(node string, moved kv.RepairResult, failure error) {
		total.Keys, total.Bytes = total.Keys+moved.Keys, total.Bytes+moved.Bytes
		if cause := kv.AsError(failure); cause != nil {
			err = cause.Code.InDoubt("the repair with %s did not finish: %s", node, cause.Detail)
		}
	}
	for node := range s.caughtUp {
		moved, failure := s.pull(ctx, node, false)
		tally(node, moved, failure)
	}
	for node := range s.caughtUp {
		reply, failure := s.env.Peers.Call(ctx, node, methodCatchUp, nil)
		r := wire.NewReader(reply)
		tally(node, kv.RepairResult{Keys: r.Int(), Bytes: r.Int()}, failure)
	}
	return total, err
}

func (s *store) serveCatchUp(ctx context.Context, from string, _ []byte) ([]byte, error) {
	if s.caughtUp[from] == nil {
		return nil, kv.ErrForbidden.Refuse("%q is not a peer of node %s", from, s.env.ID)
	}
	moved, err := s.pull(ctx, from, false)
	var w wire.Writer
	w.Int(moved.Keys)
	w.Int(moved.Bytes)
	return w, err
}

// Backup emits one causally closed snapshot, after taking what every peer within reach has.
func (s *store) Backup(ctx context.Context, emit func(kv.Record) error) error {
	for node := range s.caughtUp {
		if !s.env.Peers.Reachable(node) {
			s.env.Log.Warn("the backup lacks any writes that only an unreachable peer has", "peer", node)
		} else if _, err := s.pull(ctx, node, false); err != nil {
			return err
		}
	}
	return s.each(ctx, "", "", func(k keyed) (bool, error) {
		if err := ctx.Err(); err != nil || !k.found() {
			return true, err
		}
		return true, emit(kv.Record{Key: []byte(k.key), Value: append([]byte{format}, k.value...)})
	})
}

// Restore writes the values anew, on this node.
func (s *store) Restore(ctx context.Context, records []kv.Record) error {
	writes := make([]keyed, len(records))
	for i, r := range records {
		if len(r.Key) == 0 || len(r.Value) == 0 || r.Value[0] != format {
			return kv.ErrInvalid.Refuse(
				"the backup's record of key %.80q is not in format %d, which this release reads",
				r.Key, format)
		}
		writes[i] = keyed{string(r.Key), record{value: append([]byte(nil), r.Value[1:]...)}}
	}
	_, err := s.writeLocal(ctx, writes...)
	return err
}
