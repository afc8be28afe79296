package clock_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/lamport"
)

var errDisk = errors.New("disk is full")

type disk struct {
	bound  uint64
	writes int
	broken bool
}

func (d *disk) LoadBound() (uint64, error) { return d.bound, nil }

func (d *disk) StoreBound(bound uint64) error {
	if d.broken {
		return errDisk
	}
	d.bound = bound
	d.writes++
	return nil
}

func TestHLCNeverRepeatsAcrossCrashesStepsAndDiskFaults(t *testing.T) {
	random, source, d := rand.New(rand.NewPCG(1, 5)), clock.NewManual(epoch), &disk{}
	c := must(hlc.Open(source, 0, d, time.Second))
	var highest hlc.Timestamp
	refused := 0
	for range 20_000 {
		d.broken = random.IntN(4) == 0
		switch random.IntN(8) {
		case 0:
			c = must(hlc.Open(source, 0, d, time.Second))
		case 1:
			source.Advance(time.Duration(random.IntN(20)-8) * time.Second)
		case 2:
			if remote := highest.Add(700 * time.Millisecond); c.Update(remote) == nil {
				highest = remote
			}
		case 3:
			c.Forward(highest.Add(3 * time.Second))
		default:
			ts, err := c.Tick()
			if errors.Is(err, errDisk) {
				refused++
				continue
			}
			if !highest.Less(ts) || uint64(ts.Wall) >= d.bound {
				t.Fatalf("issued %v, %v after %v, with the bound at %d", ts, err, highest, d.bound)
			}
			highest = ts
		}
	}
	if refused == 0 {
		t.Error("no tick met a disk fault")
	}
}

func TestExtendKeepsTheDiskOutOfTicks(t *testing.T) {
	source, d := clock.NewManual(epoch), &disk{}
	c := must(hlc.Open(source, 0, d, time.Second))
	for range 40 {
		d.broken = false
		check(c.Extend())
		d.broken = true
		source.Advance(250 * time.Millisecond)
		c.Now()
	}
	if d.writes != 20 {
		t.Errorf("%d writes in 10 windows, want 20", d.writes)
	}
}

func TestCatchUpWaitsOutAStepBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, d := clock.NewSkewed(clock.System{}), &disk{}
		issued := must(hlc.Open(source, 0, d, time.Second)).Now()
		source.Step(-time.Minute)
		c := must(hlc.Open(source, 0, d, time.Second))
		short, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		if err := c.CatchUp(short); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("half way: %v", err)
		}
		if err := c.CatchUp(t.Context()); err != nil || !source.Now().After(issued.Time()) {
			t.Errorf("%v at %v", err, source.Now())
		}
	})
}

func TestLamportNeverRepeatsAcrossCrashesAndDiskFaults(t *testing.T) {
	random, d := rand.New(rand.NewPCG(1, 6)), &disk{}
	c := must(lamport.Open("a", d, 10))
	var highest uint64
	for range 5000 {
		d.broken = random.IntN(4) == 0
		switch random.IntN(10) {
		case 0:
			c = must(lamport.Open("a", d, 10))
		case 1:
			check(c.Update(lamport.Stamp{Counter: highest + 25}))
		}
		if s, err := c.Tick(); !errors.Is(err, errDisk) {
			if s.Counter <= highest || s.Counter > d.bound {
				t.Fatalf("issued %v after %d, with the bound at %d", s, highest, d.bound)
			}
			highest = s.Counter
		}
	}
}

func TestConcurrentTicksAreDistinct(t *testing.T) {
	h, l := must(hlc.Open(clock.System{}, 0, &disk{}, time.Microsecond)), must(lamport.Open("a", &disk{}, 3))
	var seen sync.Map
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 2000 {
				for _, stamp := range []string{h.Now().String(), l.Now().String()} {
					if _, repeated := seen.LoadOrStore(stamp, true); repeated {
						t.Errorf("%s was issued twice", stamp)
					}
				}
			}
		})
	}
	group.Wait()
}
