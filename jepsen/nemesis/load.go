package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// bulkLoad writes large values beside the workload, under keys that no workload uses. A workload's own
// values are so small that they never fill a write buffer, a page of a transfer or a chunk of a snapshot.
func bulkLoad(e *episode) error {
	const writers, mostValues = 4, 64
	total := logUniform(e.random, 16<<10, 6<<20)
	size := logUniform(e.random, total/mostValues, min(total/writers, kv.MaxValueBytes))
	// Each value starts one byte further into the same random bytes, so they all differ and do not compress.
	random := make([]byte, size+total/size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	// Every node is a victim, since the load can take all of its room for requests.
	e.announce(e.nodes, fmt.Sprintf("%d values of %d bytes are written beside the workload", total/size, size))

	ctx, cancel := context.WithDeadline(e.ctx, e.ends.Add(time.Second))
	defer cancel()
	var writing sync.WaitGroup
	for writer := range writers {
		writing.Go(func() {
			for i := writer; i < total/size && ctx.Err() == nil; i += writers {
				key := fmt.Sprintf("bulk-load/%d/%d", e.start.Milliseconds(), i)
				e.load(ctx, i, kv.PutRequest{Key: key, Value: random[i : i+size]})
			}
		})
	}
	if writing.Wait(); e.proof.BytesLoaded == 0 {
		e.miss("no write was acknowledged")
	}
	e.noteLeaderAfter()
	return nil
}

// load offers a write to the nodes in turn, since a busy one refuses it, until one takes it or ctx ends.
func (e *episode) load(ctx context.Context, turn int, put kv.PutRequest) {
	const retryPause = 250 * time.Millisecond
	for ; ; turn++ {
		if _, err := e.nodes[turn%len(e.nodes)].Client().Put(ctx, put); err == nil {
			break
		}
		if !wait.Sleep(ctx, retryPause) {
			return
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.proof.BytesLoaded += int64(len(put.Value))
	e.report.Loaded = append(e.report.Loaded, put)
}
