package ordered

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

func TestFootprintFollowsEachKey(t *testing.T) {
	admission := NewAdmission(func(string) int { return 1000 })
	op := func(kind kv.OpKind, key string, size int) kv.Op {
		return kv.Op{Kind: kind, Key: key, Value: make([]byte, size)}
	}
	for name, test := range map[string]struct {
		ops  []kv.Op
		want int
	}{
		"blind writes":       {[]kv.Op{op(kv.OpPut, "a", 50), op(kv.OpDelete, "b", 0)}, 0},
		"appends to one key": {[]kv.Op{op(kv.OpAppend, "a", 1), op(kv.OpAppend, "a", 1)}, 1001 + 1002},
		"gets of a put":      {[]kv.Op{op(kv.OpPut, "a", 5000), op(kv.OpGet, "a", 0), op(kv.OpGet, "a", 0)}, 10_000},
		"a patch":            {[]kv.Op{op(opPatch, "a", 10)}, 1010},
	} {
		if got := admission.footprint(Txn{Ops: test.ops}); got != test.want {
			t.Errorf("%s: %d bytes, want %d", name, got, test.want)
		}
	}
}

// largeAppend returns 8 MiB, if its key holds 1 MiB.
var largeAppend = Txn{Ops: slices.Repeat([]kv.Op{{Kind: kv.OpAppend, Key: "k"}}, 8)}

func TestSmallRequestsWithLargeEffectsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		running, most := 0, 0
		count := func(change int) {
			mu.Lock()
			defer mu.Unlock()
			running += change
			most = max(most, running)
		}
		admission := NewAdmission(func(string) int { return kv.MaxValueBytes })
		run := admission.Wrap(func(context.Context, Txn, kv.Context) (kv.TxnResult, error) {
			count(1)
			defer count(-1)
			time.Sleep(time.Second)
			return kv.TxnResult{}, nil
		})
		var clients sync.WaitGroup
		for range 100 {
			clients.Go(func() {
				if _, err := run(t.Context(), largeAppend, nil); err != nil {
					t.Error(err)
				}
			})
		}
		clients.Wait()
		if want := admittedBytes / kv.MaxReplyBytes; most != want {
			t.Errorf("%d ran at once, want %d", most, want)
		}
	})
}

func TestResultsThatOutgrowTheirEstimateAreBounded(t *testing.T) {
	large := kv.TxnResult{Version: "7", Results: []kv.OpResult{{Value: make([]byte, kv.MaxReplyBytes)}}}
	admission := NewAdmission(func(string) int { return 0 })
	run := admission.Wrap(func(context.Context, Txn, kv.Context) (kv.TxnResult, error) { return large, nil })
	ctx, sent := quota.UntilSent(t.Context())
	for range admittedBytes / kv.MaxReplyBytes {
		if _, err := run(ctx, largeAppend, nil); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := run(ctx, largeAppend, nil); !errors.Is(err, kv.ErrOverloaded) || kv.IsNotApplied(err) {
		t.Fatalf("an applied write whose results were dropped got %v", err)
	}
	sent()
	if _, err := run(ctx, largeAppend, nil); err != nil {
		t.Fatal(err)
	}
}

func TestReadsOfLargeValuesAreBoundedAndSmallOnesPass(t *testing.T) {
	gate := NewReadGate(func(key string) int { return map[string]int{"large": kv.MaxValueBytes, "small": 100}[key] })
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	var inside []ReadTicket
	for range 1000 {
		if ticket, err := gate.Enter(impatient, "large"); err == nil {
			inside = append(inside, ticket)
		}
	}
	if want := uncheckedReads + checkedReadBytes/kv.MaxValueBytes; len(inside) != want {
		t.Fatalf("%d reads got in, want %d", len(inside), want)
	}
	if _, err := gate.Enter(impatient, "small"); err != nil {
		t.Fatal(err)
	}
	for _, ticket := range []ReadTicket{inside[0], inside[len(inside)-1]} {
		ticket.Leave()
		if _, err := gate.Enter(impatient, "large"); err != nil {
			t.Fatal(err)
		}
	}
}
