package hlc_test

import (
	"errors"
	"fmt"
	"log"
	"math"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/hlc"
)

func Example() {
	const maxOffset = 500 * time.Millisecond
	noon := time.Date(2026, 1, 5, 12, 0, 0, 0, time.UTC)
	fast := hlc.New(clock.NewManual(noon.Add(200*time.Millisecond)), maxOffset)
	slow := hlc.New(clock.NewManual(noon), maxOffset)

	sent := fast.Now()
	if err := slow.Update(sent); err != nil {
		log.Fatal(err)
	}
	fmt.Println(sent)
	fmt.Println(slow.Now())
	fmt.Println(slow.Update(sent.Add(time.Second)))
	// Output:
	// 1767614400200000000.0000000000
	// 1767614400200000000.0000000001
	// hlc: timestamp is too far ahead: 1.2s ahead of this clock, and the max offset is 500ms
}

func at(wall int64, logical uint32) hlc.Timestamp { return hlc.Timestamp{Wall: wall, Logical: logical} }

// The first results are those of CockroachDB's TestHLCClock, which ticks before each receive as well as after.
func TestKnownRun(t *testing.T) {
	steps := []struct {
		physical                  int64
		remote, twoTicks, oneTick hlc.Timestamp
	}{
		{5, at(0, 0), at(5, 0), at(5, 0)},
		{6, at(0, 0), at(6, 0), at(6, 0)},
		{10, at(10, 5), at(10, 6), at(10, 6)},
		{7, at(0, 0), at(10, 7), at(10, 7)},
		{8, at(10, 4), at(10, 9), at(10, 8)},
		{10, at(10, 99), at(10, 100), at(10, 100)},
		{11, at(10, 31), at(11, 1), at(11, 0)},
		{11, at(0, 0), at(11, 2), at(11, 1)},
	}
	source := clock.NewManual(time.Unix(0, 0))
	two, one := hlc.New(source, time.Second), hlc.New(source, time.Second)
	for i, step := range steps {
		source.Set(time.Unix(0, step.physical))
		if !step.remote.IsZero() {
			two.Now()
			if err := errors.Join(two.Update(step.remote), one.Update(step.remote)); err != nil {
				t.Fatal(err)
			}
		}
		if a, b := two.Now(), one.Now(); a != step.twoTicks || b != step.oneTick {
			t.Errorf("step %d: got %v and %v, want %v and %v", i+1, a, b, step.twoTicks, step.oneTick)
		}
	}
}

func TestMaxOffsetIsMeasuredFromPhysicalTime(t *testing.T) {
	c := hlc.New(clock.NewManual(time.Unix(100, 0)), 500*time.Millisecond)
	now := c.Now()
	for _, ahead := range []time.Duration{499 * time.Millisecond, 500 * time.Millisecond} {
		if err := c.Update(now.Add(ahead)); err != nil {
			t.Errorf("%v ahead: %v", ahead, err)
		}
	}
	before := c.Last()
	for _, ahead := range []time.Duration{500*time.Millisecond + 1, time.Second, math.MaxInt64} {
		if err := c.Update(now.Add(ahead)); !errors.Is(err, hlc.ErrTooFarAhead) || c.Last() != before {
			t.Errorf("%v ahead: %v, clock at %v", ahead, err, c.Last())
		}
	}
}

func TestOverflow(t *testing.T) {
	c := hlc.New(clock.NewManual(time.Unix(0, 1)), 0)
	full := at(9, math.MaxUint32)
	c.Forward(full)
	if got := c.Now(); got != at(10, 0) || got.Prev() != full {
		t.Errorf("after a full counter came %v", got)
	}
	if err := c.Update(at(math.MaxInt64, 0)); !errors.Is(err, hlc.ErrExhausted) {
		t.Errorf("update to the end of time: %v", err)
	}
	c.Forward(at(math.MaxInt64, math.MaxUint32))
	if got, err := c.Tick(); !errors.Is(err, hlc.ErrExhausted) {
		t.Errorf("tick at the end of time: %v, %v", got, err)
	}
}
