package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestReadRestartsInsideItsWindow(t *testing.T) {
	c := start(t, storetest.Config{})
	key := c.keyOn(0, "k")
	c.Nodes[2].Clock.SetOffset(-300 * time.Millisecond)
	round := 0
	storetest.Eventually(t, "a read through the slow node restarts", func(context.Context) error {
		round++
		c.put(0, key, fmt.Sprint(round))
		c.expect(2, key, fmt.Sprint(round))
		return holds(c.at(0).counters.uncertaintyRestarts.Load() > 0, "none has")
	})
}

func TestReadIsStalePastTheMaxOffsetWithoutCrashStop(t *testing.T) {
	c := start(t, storetest.Config{Setup: noCrashStop})
	key := c.keyOn(0, "k")
	c.Nodes[2].Clock.SetOffset(-5 * time.Second)
	round := 0
	storetest.Eventually(t, "the slow node misses an acknowledged write", func(context.Context) error {
		round++
		c.put(0, key, fmt.Sprint(round))
		return holds(string(c.get(2, kv.GetRequest{Key: key}).Value) != fmt.Sprint(round), "it saw write %d", round)
	})
}

func TestOneBadClockStopsOneNode(t *testing.T) {
	t.Parallel()
	// A leap of an hour would leave the shard dead for that long, if it reached the lease.
	for _, offset := range []time.Duration{time.Hour, -2 * time.Second} {
		t.Run(offset.String(), func(t *testing.T) {
			c := start(t, storetest.Config{})
			key := c.keyOn(1, "k")
			c.put(1, key, "before")
			c.Nodes[1].Clock.SetOffset(offset)
			storetest.Eventually(t, "the node stops", func(context.Context) error {
				return holds(c.Nodes[1].Stopped() != nil, "it runs")
			})
			cause := c.Nodes[1].Stopped().Error()
			if !strings.Contains(cause, "n1 ") || !strings.Contains(cause, "n3 ") {
				t.Errorf("the cause does not name the offsets: %s", cause)
			}
			c.expect(0, key, "before")
			c.put(2, key, "after")
			c.expect(0, key, "after")
			if err := errors.Join(c.Nodes[0].Stopped(), c.Nodes[2].Stopped()); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestOneDisagreeingPeerWithholdsServiceAndStopsNobody(t *testing.T) {
	c := start(t, storetest.Config{})
	c.Nodes[2].Stop()
	c.put(0, c.keyOn(2, "k"), "silence is not skew")
	c.Nodes[1].Clock.SetOffset(-2 * time.Second)
	storetest.Eventually(t, "n1 names its peer", func(ctx context.Context) error {
		err := c.at(0).Ready(ctx)
		text := fmt.Sprint(err)
		return holds(strings.Contains(text, "disagrees") && strings.Contains(text, "n2 -"), "ready: %v", err)
	})
	c.Nodes[1].Clock.SetOffset(0)
	c.put(0, "k", "v")
	if err := errors.Join(c.Nodes[0].Stopped(), c.Nodes[1].Stopped()); err != nil {
		t.Fatal(err)
	}
}

func TestClockThatSteppedBackWhileDownReusesNoStamp(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	first := stampOf(t, c.put(0, c.keyOn(0, "k"), "1").Version)
	c.Nodes[0].Stop()
	c.Nodes[0].Clock.SetOffset(-time.Hour)
	c.Nodes[0].Start()
	if err := c.at(0).Ready(t.Context()); err == nil || !strings.Contains(err.Error(), "behind timestamps") {
		t.Fatalf("ready: %v", err)
	}
	c.Nodes[0].Clock.SetOffset(0)
	// The bound has to keep moving after a restart.
	storetest.Eventually(t, "the node outlives its old bound", func(context.Context) error {
		next := stampOf(t, c.put(0, c.keyOn(1, "k"), "2").Version)
		if !first.Less(next) {
			t.Fatalf("stamp %s follows %s", next, first)
		}
		return holds(first.Add(3*boundWindow).Less(next), "not yet")
	})
}

func TestStampFromTheFutureIsRefusedAndMovesNoClock(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		c := start(t, storetest.Config{Open: open, Nodes: 1})
		future := stamp{Wall: time.Now().Add(time.Hour).UnixNano()}
		at, session := kv.ReadOptions{At: kv.Version(future.String())}, kv.WriteOptions{Context: encodeSession(future)}
		_, atErr := c.at(0).Get(c.patient(), kv.GetRequest{Key: "k", ReadOptions: at})
		_, tokenErr := c.at(0).Put(c.patient(), kv.PutRequest{Key: "k", WriteOptions: session})
		if !errors.Is(atErr, kv.ErrFuture) || !errors.Is(tokenErr, kv.ErrFuture) {
			t.Fatalf("got %v and %v", atErr, tokenErr)
		}
		if at := stampOf(t, c.put(0, "k", "v").Version); at.Time().After(time.Now()) {
			t.Fatalf("the clock moved to %s", at)
		}
	})
}

func TestCommitWaitHoldsWritersAndReaders(t *testing.T) {
	const epsilon = 100 * time.Millisecond
	c := start(t, storetest.Config{Open: OpenTrueTime, Setup: func(env *backend.Env) {
		env.ClockError = func() (time.Duration, error) { return epsilon, nil }
	}})
	certainlyPast := func(who string, v kv.Version) {
		if earliest := time.Now().Add(-epsilon); !stampOf(t, v).Time().Before(earliest) {
			t.Errorf("the %s learned of %s before it was certainly past", who, v)
		}
	}
	read := make(chan struct{})
	go func() {
		defer close(read)
		for ctx := c.patient(); ctx.Err() == nil; time.Sleep(time.Millisecond) {
			if result, err := c.at(1).Get(ctx, kv.GetRequest{Key: "k"}); err == nil && result.Found {
				certainlyPast("reader", result.Version)
				return
			}
		}
		t.Error("the reader never saw the write")
	}()
	certainlyPast("writer", c.put(0, "k", "v").Version)
	<-read
}
