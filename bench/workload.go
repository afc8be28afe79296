package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ordo-kv/ordo/kv"
)

// txnKeys is how many keys a transaction touches. It reads half of them, and writes the rest.
const txnKeys = 4

type operation func(*worker, context.Context) error

type workload struct {
	name, distribution string
	needs              kv.Capability
	// reads is the share of the operations that are plain reads. The rest are other.
	reads float64
	other operation
}

var workloads = []workload{
	{name: "put", distribution: uniform, other: (*worker).put},
	{name: "get", distribution: uniform, reads: 1},
	{name: "cas", distribution: uniform, needs: kv.CapCAS, other: (*worker).compareAndSet},
	{name: "txn", distribution: uniform, needs: kv.CapTxn, other: (*worker).transact},
	{name: "ycsb-a", distribution: zipfian, reads: 0.5, other: (*worker).put},
	{name: "ycsb-b", distribution: zipfian, reads: 0.95, other: (*worker).put},
	{name: "ycsb-c", distribution: zipfian, reads: 1},
	{name: "ycsb-f", distribution: zipfian, reads: 0.5, other: (*worker).readModifyWrite},
}

// Workloads returns the names of the workloads.
func Workloads() []string {
	var names []string
	for _, w := range workloads {
		names = append(names, w.name)
	}
	return names
}

func workloadNamed(name string) workload {
	return workloads[slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })]
}

// worker is one client. It has one request under way at a time.
type worker struct {
	target *target
	number int
	load   Load
	pick   picker
	rng    *rand.Rand
}

func (w *worker) run(ctx context.Context, mix workload) error {
	if w.rng.Float64() < mix.reads {
		return w.read(ctx, w.pick(w.rng))
	}
	return mix.other(w, ctx)
}

func (w *worker) node(key string) node { return w.target.nodeFor(key, w.number, w.load.AtLeader) }

func (w *worker) value() []byte { return w.target.values.next(w.rng, w.load.ValueBytes) }

// read fails on an absent key unless the level allows one, since every key was written beforehand
// and a store must not gain by answering 404.
func (w *worker) read(ctx context.Context, i int) error {
	key, level := keyName(i), w.target.consistency
	found, err := w.node(key).Get(ctx, kv.GetRequest{Key: key, ReadOptions: kv.ReadOptions{Consistency: level}})
	if err != nil {
		return err
	}
	if !found.Found && (level == kv.Linearizable || level == kv.Quorum || level == kv.All) {
		return fmt.Errorf("key %s was written, and is missing", key)
	}
	w.target.remember(i, found.Version, found.Context)
	return nil
}

func (w *worker) write(ctx context.Context, i int, condition kv.Condition) error {
	req := kv.PutRequest{Key: keyName(i), Value: w.value(), If: condition}
	req.Consistency = w.target.consistency
	if w.target.keepsSiblings {
		req.Context = w.target.recall(i).context
	}
	written, err := w.node(req.Key).Put(ctx, req)
	switch {
	case err == nil:
		w.target.remember(i, written.Version, written.Context)
	case errors.Is(err, kv.ErrPrecondition):
		w.target.remember(i, kv.AsError(err).Version, nil)
	case errors.Is(err, kv.ErrConflict):
		// Too many siblings. A read gives the context that replaces them.
		err = errors.Join(err, w.read(ctx, i))
	}
	return err
}

func (w *worker) put(ctx context.Context) error { return w.write(ctx, w.pick(w.rng), kv.Condition{}) }

// compareAndSet is one request, against the last version that any client saw.
func (w *worker) compareAndSet(ctx context.Context) error {
	i := w.pick(w.rng)
	return w.write(ctx, i, kv.Condition{Version: w.target.recall(i).version})
}

func (w *worker) readModifyWrite(ctx context.Context) error {
	i := w.pick(w.rng)
	if err := w.read(ctx, i); err != nil {
		return err
	}
	return w.write(ctx, i, kv.Condition{})
}

func (w *worker) transact(ctx context.Context) error {
	var chosen []int
	var ops []kv.Op
	for len(chosen) < txnKeys {
		if i := w.pick(w.rng); !slices.Contains(chosen, i) {
			op := kv.Op{Kind: kv.OpGet, Key: keyName(i)}
			if len(chosen) >= txnKeys/2 {
				op.Kind, op.Value = kv.OpPut, w.value()
			}
			chosen, ops = append(chosen, i), append(ops, op)
		}
	}
	result, err := w.node(ops[0].Key).Txn(ctx, kv.TxnRequest{Ops: ops})
	if err != nil {
		return err
	}
	for _, i := range chosen[txnKeys/2:] {
		w.target.remember(i, result.Version, nil)
	}
	return nil
}

// valuePool is random bytes that values are cut from. It is too large for a store to gain by
// compressing them.
type valuePool []byte

func newValuePool(seed int64) valuePool {
	pool, rng := make(valuePool, 16*kv.MaxValueBytes), rand.New(rand.NewPCG(uint64(seed), 0))
	for i := range pool {
		pool[i] = byte(rng.Uint32())
	}
	return pool
}

func (p valuePool) next(rng *rand.Rand, size int) []byte { return p[rng.IntN(len(p)-size):][:size] }
