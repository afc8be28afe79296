package truetime_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/truetime"
)

const epsilon = 7 * time.Millisecond

func Example() {
	c := truetime.New(clock.System{}, truetime.Fixed(7*time.Millisecond))
	commit := c.Now().Latest
	if err := c.CommitWait(context.Background(), commit); err != nil {
		log.Fatal(err)
	}
	// From here on, every clock within its epsilon gives later timestamps.
	fmt.Println(c.After(commit))
	// Output: true
}

func TestTheEndsOfTheIntervalAreUncertain(t *testing.T) {
	c := truetime.New(clock.NewManual(time.Unix(100, 0)), truetime.Fixed(epsilon))
	now := c.Now()
	if now.Latest.Sub(now.Earliest) != 2*epsilon || c.After(now.Earliest) || c.Before(now.Latest) ||
		!c.After(now.Earliest.Add(-1)) || !c.Before(now.Latest.Add(1)) {
		t.Errorf("wrong answers at the ends of %v", now)
	}
}

func TestCommitWaitLastsTwoEpsilonAndFollowsSteps(t *testing.T) {
	for _, step := range []time.Duration{0, -time.Second} {
		synctest.Test(t, func(t *testing.T) {
			source := clock.NewSkewed(clock.System{})
			c := truetime.New(source, truetime.Fixed(epsilon))
			time.AfterFunc(time.Millisecond, func() { source.Step(step) })
			start := time.Now()
			err := c.CommitWait(t.Context(), c.Now().Latest)
			extra := time.Since(start) - (2*epsilon - step)
			if err != nil || extra <= 0 || extra > 10*time.Microsecond {
				t.Errorf("step %v: %v after %v", step, err, time.Since(start))
			}
		})
	}
}

func TestCommitWaitEndsWithItsContext(t *testing.T) {
	c := truetime.New(clock.NewManual(time.Unix(100, 0)), truetime.Fixed(epsilon))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := c.CommitWait(ctx, c.Now().Latest); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
