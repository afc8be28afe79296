package leaderless

import (
	"bytes"
	"context"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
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

// digests lists the keys of the first leaves, and says how many leaves fitted in maxBytes.
func (e *Engine[R]) digests(ctx context.Context, wanted []int, maxBytes int) (sums map[string]uint64, done int, err error) {
	sums = map[string]uint64{}
	err = e.disk.View(ctx, func(db pebble.Reader) error {
		iter, err := db.NewIter(&pebble.IterOptions{LowerBound: []byte{digestSpace}, UpperBound: []byte{digestSpace + 1}})
		if err != nil {
			return err
		}
		for size := 0; done < len(wanted) && size < maxBytes; done++ {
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
	sums, done, err := e.digests(ctx, readNodes(r, depth), messageBytes)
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

// swapLeaves brings the first of some leaves into agreement, and says how many.
func (x *exchange[R]) swapLeaves(ctx context.Context, wanted []int) (int, error) {
	w := x.request(3 * len(wanted))
	appendNodes(&w, wanted)
	reply, err := x.ask(ctx, methodDigests, w)
	if err != nil {
		return 0, err
	}
	r := wire.NewReader(reply)
	listed, theirs := r.Uint(), readDigests(r)
	if r.Err() != nil || listed == 0 || listed > uint64(len(wanted)) {
		return 0, wire.ErrMalformed
	}
	ours, done, err := x.digests(ctx, wanted[:listed], messageBytes)
	if err != nil {
		return 0, err
	}
	maps.DeleteFunc(theirs, func(key string, _ uint64) bool { return leafOf(key) > wanted[done-1] })
	var fetch, offer []string
	for key, sum := range theirs {
		if ours[key] != sum {
			fetch = append(fetch, key)
		}
	}
	for key, sum := range ours {
		if theirs[key] != sum {
			offer = append(offer, key)
		}
		if theirs[key] == 0 {
			x.moved.Keys++
		}
	}
	x.moved.Keys += int64(len(fetch))
	if err := x.pull(ctx, fetch); err != nil {
		return 0, err
	}
	return done, x.push(ctx, offer, theirs)
}

func (x *exchange[R]) pull(ctx context.Context, keys []string) error {
	for len(keys) > 0 {
		generation := x.generation.Load()
		w := x.request(0)
		appendKeys(&w, keys[:min(len(keys), kv.MaxPageItems)])
		reply, err := x.ask(ctx, methodFetch, w)
		if err != nil {
			return err
		}
		var entries []entry
		r := wire.NewReader(reply)
		for ; r.More() && len(keys) > 0; keys = keys[1:] {
			entries = append(entries, entry{key: keys[0], record: r.Bytes(), generation: generation})
		}
		if r.Finish() != nil || len(entries) == 0 {
			return wire.ErrMalformed
		}
		failures, err := x.absorbAll(ctx, entries)
		if err := firstError(append(failures, err)); err != nil {
			return err
		}
	}
	return nil
}

func appendKeys(w *wire.Writer, keys []string) {
	for _, key := range keys {
		w.Text(key)
	}
}

// records returns those of the first keys, as many as fit in a message.
func (e *Engine[R]) records(ctx context.Context, keys []string) (entries []entry, err error) {
	generation := e.generation.Load()
	err = e.disk.View(ctx, func(db pebble.Reader) error {
		for size := 0; len(entries) < len(keys) && size < messageBytes; {
			en := entry{key: keys[len(entries)], generation: generation}
			if en.record, _, err = storage.Get(db, spaced(recordSpace, en.key)); err != nil {
				return err
			}
			entries, size = append(entries, en), size+en.size()
		}
		return nil
	})
	return entries, err
}

func (e *Engine[R]) serveFetch(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	var keys []string
	for r.More() {
		keys = append(keys, r.Text())
	}
	entries, err := e.records(ctx, keys)
	var w wire.Writer
	for _, en := range entries {
		w.Bytes(en.record)
	}
	return w, firstError([]error{err, r.Err()})
}

// push sends the records that still differ from the peer's, now that its own are merged in.
func (x *exchange[R]) push(ctx context.Context, keys []string, theirs map[string]uint64) error {
	for len(keys) > 0 {
		entries, err := x.records(ctx, keys)
		if err != nil {
			return err
		}
		keys = keys[len(entries):]
		entries = slices.DeleteFunc(entries, func(en entry) bool { return digest(en.key, en.record) == theirs[en.key] })
		if len(entries) == 0 {
			continue
		}
		for _, en := range entries {
			x.moved.Bytes += int64(en.size())
		}
		if err := firstError(x.store(ctx, x.node, entries)); err != nil {
			return err
		}
	}
	return nil
}
