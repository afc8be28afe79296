package quota

import (
	"testing"
	"testing/synctest"
	"time"
)

const mib = 1 << 20

func TestWaitersLeaveOnlyBehindUnreadReplies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := NewPool(mib)
		served := make(chan bool)
		for range 10 {
			go func() {
				hold, ok := pool.Reserve(t.Context(), 5*mib)
				time.Sleep(2 * patience)
				hold.Release()
				served <- ok
			}()
		}
		began := time.Now()
		for range 10 {
			if !<-served {
				t.Error("a waiter left while the holder was at work")
			}
		}
		if took := time.Since(began); took != 20*patience {
			t.Errorf("ten holds of the whole pool took %v, so they overlapped", took)
		}
		ctx, sent := UntilSent(t.Context())
		unread, _ := pool.Reserve(ctx, mib)
		unread.ReleaseWhenSent(ctx)
		for range 2 {
			go func() {
				_, ok := pool.Reserve(t.Context(), mib)
				served <- ok
			}()
		}
		if <-served {
			t.Error("a full pool granted a reservation")
		}
		if sent(); !<-served {
			t.Error("the second waiter left although the reply was read by then")
		}
		if _, ok := pool.Reserve(t.Context(), Uncounted); !ok {
			t.Error("a full pool held up a small request")
		}
	})
}

func TestUnplannedBytesAreBoundedAndHeldUntilSent(t *testing.T) {
	pool := NewPool(2 * mib)
	ctx, sent := UntilSent(t.Context())
	first, _ := pool.Reserve(ctx, 0)
	second, _ := pool.Reserve(ctx, 0)
	if !first.Cover(2 * mib) {
		t.Fatal("an empty pool did not cover its own size")
	}
	first.ReleaseWhenSent(ctx)
	if second.Cover(mib) {
		t.Fatal("the bytes of an unsent reply were given out again")
	}
	sent()
	if !second.Cover(mib) {
		t.Fatal("the bytes of a sent reply were not given back")
	}
}
