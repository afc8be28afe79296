package node

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/kv"
)

// nodeClock is the host's clock with the fault, if any, that has been injected into it.
type nodeClock struct {
	*clock.Skewed
	epsilon  func() (time.Duration, error)
	admitted atomic.Int64
}

func newClock(epsilon string, fault kv.ClockFault) (*nodeClock, error) {
	c := &nodeClock{Skewed: clock.NewSkewed(clock.System{}), epsilon: truetime.KernelBound}
	if epsilon != "kernel" {
		fixed, err := time.ParseDuration(epsilon)
		if err != nil || fixed < 0 {
			return nil, fmt.Errorf(`--epsilon must be "kernel" or a duration such as 7ms, not %q`, epsilon)
		}
		c.epsilon = func() (time.Duration, error) { return fixed, nil }
	}
	c.inject(fault)
	return c, nil
}

// inject sets the clock's fault. While the clock moves it reports the wider of the old and the new
// error bound, so that a reader never sees an offset together with a bound that is too small for it.
func (c *nodeClock) inject(fault kv.ClockFault) {
	c.admitted.Store(max(c.admitted.Load(), int64(fault.Admitted)))
	c.SetDrift(fault.DriftPPM)
	c.SetOffset(fault.Offset)
	c.admitted.Store(int64(fault.Admitted))
}

func (c *nodeClock) errorBound() (time.Duration, error) {
	epsilon, err := c.epsilon()
	return epsilon + time.Duration(c.admitted.Load()), err
}
