package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	fillAttempts = 10
	// slowFillBytes is the amount of data from which filling a cluster is shown as progress.
	slowFillBytes = 100 << 20
)

// fill writes every key once, in batches where the system has them.
func (t *target) fill(ctx context.Context, keys, valueBytes int) error {
	batch, writers := 1, 64
	if t.status.Can(kv.CapTxn) || t.status.Can(kv.CapBatch) {
		batch, writers = min(kv.MaxTxnOps, max(1, (256<<10)/(valueBytes+1))), 8
	}
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for writer := range writers {
		rng := rand.New(rand.NewPCG(0, uint64(writer)))
		group.Go(func() (err error) {
			for err == nil {
				first := int(next.Add(int64(batch))) - batch
				if first >= keys {
					return nil
				}
				// A batch within one shard is one command, where a batch across shards needs intents.
				byShard := make([][]int, max(1, len(t.status.Shards)))
				for key := first; key < min(first+batch, keys); key++ {
					shard := kv.ShardOf(keyName(key), len(byShard))
					byShard[shard] = append(byShard[shard], key)
				}
				for _, part := range byShard {
					if len(part) > 0 && err == nil {
						err = t.fillBatch(ctx, writer, part, func() []byte { return t.values.next(rng, valueBytes) })
					}
				}
			}
			return fmt.Errorf("write the keys: %w", err)
		})
	}
	return group.Wait()
}

// fillBatch writes the keys with these numbers in one request, which it repeats after a failure.
func (t *target) fillBatch(ctx context.Context, writer int, keys []int, value func() []byte) (err error) {
	ops := make([]kv.Op, len(keys))
	for i, key := range keys {
		ops[i] = kv.Op{Kind: kv.OpPut, Key: keyName(key), Value: value()}
	}
	to := t.nodeFor(ops[0].Key, writer, true)
	for attempt := 0; attempt < fillAttempts && ctx.Err() == nil; attempt++ {
		wait.Sleep(ctx, time.Duration(attempt)*50*time.Millisecond)
		var written kv.TxnResult
		attemptCtx, cancel := context.WithTimeout(ctx, requestTimeout)
		if len(ops) > 1 {
			written, err = to.Txn(attemptCtx, kv.TxnRequest{Ops: ops})
		} else {
			var one kv.WriteResult
			one, err = to.Put(attemptCtx, kv.PutRequest{Key: ops[0].Key, Value: ops[0].Value})
			written.Version, written.Context = one.Version, one.Context
		}
		cancel()
		if err == nil {
			for _, key := range keys {
				t.remember(key, written.Version, written.Context)
			}
			return nil
		}
	}
	return errors.Join(err, ctx.Err())
}
