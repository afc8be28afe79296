package leaderless

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// leavesPerCall bounds the work that one call asks of a peer.
const leavesPerCall = 1024

// Repair runs anti-entropy with every other node. It goes on past one that fails, and then says so.
func (e *Engine[R]) Repair(ctx context.Context) (total kv.RepairResult, err error) {
	for _, node := range e.others {
		moved, failure := e.reconcile(ctx, node)
		total.Keys, total.Bytes = total.Keys+moved.Keys, total.Bytes+moved.Bytes
		if failure != nil {
			cause := kv.AsError(failure)
			err = cause.Code.InDoubt("the repair with %s did not finish: %s", node, cause.Detail)
		}
	}
	return total, err
}

// exchange is one round of anti-entropy with one peer.
type exchange[R any] struct {
	*Engine[R]
	node  string
	moved kv.RepairResult
}

// reconcile walks down both trees to the leaves that differ, and swaps the records that do.
func (e *Engine[R]) reconcile(ctx context.Context, node string) (kv.RepairResult, error) {
	x := &exchange[R]{Engine: e, node: node}
	defer func() {
		e.counts.repairedKeys.Add(x.moved.Keys)
		e.counts.repairBytes.Add(x.moved.Bytes)
	}()
	differing, err := x.differingLeaves(ctx)
	for err == nil && len(differing) > 0 {
		var done int
		done, err = x.swapLeaves(ctx, differing[:min(len(differing), leavesPerCall)])
		differing = differing[done:]
	}
	return x.moved, err
}

func (x *exchange[R]) ask(ctx context.Context, method string, req []byte) ([]byte, error) {
	reply, err := x.call(ctx, x.node, method, req)
	x.moved.Bytes += int64(len(req) + len(reply))
	return reply, err
}

func (e *Engine[R]) sharedWith(node string) func(partition int) bool {
	return func(partition int) bool { return e.ring.owns(e.env.ID, partition) && e.ring.owns(node, partition) }
}

func appendNodes(w *wire.Writer, nodes []int) {
	for _, node := range nodes {
		w.Count(node)
	}
}

func readNodes(r *wire.Reader, level int) (nodes []int) {
	for r.More() {
		if node := r.Uint(); node < uint64(width(level)) && len(nodes) < width(level) {
			nodes = append(nodes, int(node))
		} else {
			r.Fail()
		}
	}
	return nodes
}

func (x *exchange[R]) differingLeaves(ctx context.Context) ([]int, error) {
	nodes := []int{0}
	for level := 0; level < depth && len(nodes) > 0; level++ {
		w := x.request(2 * len(nodes))
		w.Byte(byte(level))
		appendNodes(&w, nodes)
		theirs, err := x.ask(ctx, methodTree, w)
		if err != nil {
			return nil, err
		}
		ours := x.tree.children(level, nodes, x.sharedWith(x.node))
		if len(theirs) != 8*len(ours) {
			return nil, wire.ErrMalformed
		}
		var below []int
		for i, sum := range ours {
			if sum != decodeWord(theirs[8*i:]) {
				below = append(below, nodes[i/fanout]*fanout+i%fanout)
			}
		}
		nodes = below
	}
	return nodes, nil
}

func (e *Engine[R]) serveTree(_ context.Context, from string, r *wire.Reader) (wire.Writer, error) {
	level := int(r.Byte())
	if level >= depth {
		return nil, wire.ErrMalformed
	}
	var w wire.Writer
	for _, sum := range e.tree.children(level, readNodes(r, level), e.sharedWith(from)) {
		w = binary.BigEndian.AppendUint64(w, sum)
	}
	return w, r.Err()
}

// digests lists the keys of the first leaves, and says how many leaves fitted in one message.
func (e *Engine[R]) digests(ctx context.Context, wanted []int) (sums map[string]uint64, done int, err error) {
	sums = map[string]uint64{}
	err = e.disk.View(ctx, func(db pebble.Reader) error {
		bounds := pebble.IterOptions{LowerBound: []byte{digestSpace}, UpperBound: []byte{digestSpace + 1}}
		iter, err := db.NewIter(&bounds)
		if err != nil {
			return err
		}
		for size := 0; done < len(wanted) && size < messageLimit(); done++ {
			prefix := digestKey(wanted[done], "")
			for valid := iter.SeekGE(prefix); valid && bytes.HasPrefix(iter.Key(), prefix); valid = iter.Next() {
				sums[string(iter.Key()[leafPrefixBytes:])] = decodeWord(iter.Value())
				size += len(iter.Key()) + 8
			}
			if iter.Error() != nil {
				break
			}
		}
		return iter.Close()
	})
	return sums, done, err
}

func (e *Engine[R]) serveDigests(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	sums, done, err := e.digests(ctx, readNodes(r, depth))
	var w wire.Writer
	w.Count(done)
	appendDigests(&w, sums)
	return w, firstError([]error{err, r.Err()})
}

func appendDigests(w *wire.Writer, sums map[string]uint64) {
	for key, sum := range sums {
		w.Text(key)
		w.Uint(sum)
	}
}

func readDigests(r *wire.Reader) map[string]uint64 {
	sums := map[string]uint64{}
	for r.More() {
		key := r.Text()
		sums[key] = r.Uint()
	}
	return sums
}
