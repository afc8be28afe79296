package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// bulkLoad writes large values beside the workload, under keys that no workload uses. A workload's own
// values are so small that they never fill a write buffer, a page of a transfer or a chunk of a snapshot.
func bulkLoad(e *episode) error {
	const writers, mostValues, retryPause = 4, 64, 250 * time.Millisecond
	total := logUniform(e.random, 16<<10, 6<<20)
	size := logUniform(e.random, total/mostValues, min(total/writers, kv.MaxValueBytes))
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value) // Random bytes do not compress.
	// Every node is a victim, since the load can take all of its room for requests.
	e.announce(e.nodes, fmt.Sprintf("%d values of %d bytes are written beside the workload", total/size, size))

	ctx, cancel := context.WithDeadline(e.ctx, e.ends.Add(time.Second))
	defer cancel()
	var written atomic.Int64
	var writing sync.WaitGroup
	for writer := range writers {
		writing.Go(func() {
			for i := writer; i < total/size && ctx.Err() == nil; i += writers {
				put := kv.PutRequest{Key: fmt.Sprintf("bulk-load/%d/%d", e.start.Milliseconds(), i), Value: value}
				// A node that is busy refuses the write, and another may take it.
				for attempt := i; ; attempt++ {
					if _, err := e.nodes[attempt%len(e.nodes)].Client().Put(ctx, put); err == nil {
						written.Add(int64(size))
						break
					}
					if !wait.Sleep(ctx, retryPause) {
						return
					}
				}
			}
		})
	}
	writing.Wait()
	if e.proof.BytesLoaded = written.Load(); e.proof.BytesLoaded == 0 {
		e.miss("no write was acknowledged")
	}
	e.noteLeaderAfter()
	return nil
}
