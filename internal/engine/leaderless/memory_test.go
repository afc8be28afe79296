package leaderless

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

var largeRecord = strings.Repeat("v", 4<<20)

func TestReadsOfALargeRecordWaitForMemory(t *testing.T) {
	n := rt.Start(t, openToy, 1, nil).Nodes[0]
	plant(t, n, largeRecord, "large")
	plant(t, n, "v", "small")
	// No reply is sent, so each read keeps its memory until the pool is empty.
	ctx, sent := quota.UntilSent(t.Context())
	var err error
	for held := 0; err == nil; held += len(largeRecord) {
		if held > 2*poolBytes {
			t.Fatalf("reads hold %d MiB", held>>20)
		}
		_, err = engineOf(n).Read(ctx, kv.One, "large")
	}
	rt.Refused(t, kv.ErrOverloaded, err)
	rt.Equal(t, "a small record meanwhile", rt.Values(rt.Get(t, n, kv.One, "small")), "v")
	sent()
	var (
		reads  sync.WaitGroup
		served atomic.Int64
	)
	for range 40 {
		reads.Go(func() {
			if got, err := engineOf(n).Read(t.Context(), kv.One, "large"); err == nil && got == largeRecord {
				served.Add(1)
			}
		})
	}
	reads.Wait()
	rt.Equal(t, "reads served once replies are sent", served.Load(), 40)
}

func TestSmallStepsWithLargeWritesTakeSeveralBatches(t *testing.T) {
	e := engineOf(rt.Start(t, openToy, 1, nil).Nodes[0])
	steps := map[*disk.Batch]int{}
	err := e.inBatches(t.Context(), 0, 12, func(b *disk.Batch, i int) {
		steps[b]++
		e.replace(b, fmt.Sprint(i), nil, []byte(largeRecord[:1<<20]))
	})
	rt.Equal(t, "the error", err, nil)
	rt.Equal(t, "batches for 12 MiB", len(steps), 3)
}

func TestAPageEndsAfterReadingMuchThatItDoesNotShow(t *testing.T) {
	n := rt.Start(t, openToy, 1, nil).Nodes[0]
	plant(t, n, largeRecord, strings.Split("abcdefghi", "")...)
	var req kv.ScanRequest
	for _, next := range []string{"f", ""} {
		page, err := engineOf(n).Scan(t.Context(), "", req, func(value string) (kv.Item, bool) {
			return kv.Item{Value: []byte(value[:1])}, true
		})
		rt.Equal(t, "the error", err, nil)
		rt.Equal(t, "the page's end", page.Next, next)
		req.After = page.Next
	}
}

// behind is an Editor that always asks for the other replicas, and replies with the coverage that it got.
type behind struct{ greatest }

func (behind) Edit(current string, edit Edit) (string, []byte, error) {
	if edit.Coverage == Local {
		return "", nil, ErrBehind
	}
	return current, fmt.Append(nil, edit.Coverage == AllReplicas, " ", current), nil
}

func TestAnEditorThatIsBehindLearnsWhetherEveryReplicaAnswered(t *testing.T) {
	c := rt.Start(t, func(env backend.Env) (kv.Store, error) {
		e, err := Open(env, Config[string]{Model: behind{}})
		return toyStore{e}, err
	}, 3, onRequestOnly)
	e := engineOf(c.Nodes[0])
	e.catchUpWait = storetest.Patience
	update := func(ctx context.Context, key string) ([]byte, error) {
		return e.Update(ctx, Update{Key: key, Level: kv.One})
	}
	plant(t, c.Nodes[2], "far", "a", "b")
	rt.Equal(t, "with every replica", string(rt.Must(t, update, "a")), "true far")
	rt.Split(t, c, c.Nodes[2])
	rt.Equal(t, "with one cut off", string(rt.Must(t, update, "b")), "false ")
}

func TestRoundTripsAreCounted(t *testing.T) {
	n := rt.Start(t, openToy, 3, onRequestOnly).Nodes[0]
	rt.Put(t, n, kv.One, "one", "v", nil)
	rt.Get(t, n, kv.One, "one")
	rt.Equal(t, "at level one", rt.Counter(t, n, "round_trips"), 0)
	rt.Put(t, n, kv.All, "all", "v", nil)
	rt.Get(t, n, kv.Quorum, "all")
	rt.Equal(t, "after a write and a read above it", rt.Counter(t, n, "round_trips"), 2)
}
