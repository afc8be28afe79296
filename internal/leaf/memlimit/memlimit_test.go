package memlimit

import (
	"context"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestSize(t *testing.T) {
	for text, want := range map[string]Size{"0": 0, "12": 12, "512MiB": 512 << 20, "2g": 2 << 30, "1.5 GB": 15e8, "1Ki": 1024} {
		var got Size
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "-1", "lots", "1X", "99999999T"} {
		if err := new(Size).Set(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestWatchEndsTheContextOnlyPastTheLimit(t *testing.T) {
	ctx, stop := Watch(t.Context(), 64<<20)
	defer stop()
	if ctx.Err() != nil {
		t.Fatal(context.Cause(ctx))
	}
	held := make([]byte, 80<<20)
	select {
	case <-ctx.Done():
	case <-time.After(time.Minute):
	}
	runtime.KeepAlive(held)
	if cause := context.Cause(ctx); cause == nil || !strings.Contains(cause.Error(), "64 MiB") {
		t.Errorf("got %v", cause)
	}
}

func TestReserve(t *testing.T) {
	ctx, stop := Watch(t.Context(), 1<<30)
	defer stop()
	if err := Reserve(ctx, 1<<20); err != nil {
		t.Error(err)
	}
	if Reserve(ctx, 1<<30) == nil || ctx.Err() == nil {
		t.Error("there was room for more than the limit")
	}
}
