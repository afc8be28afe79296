package nemesis

import (
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// preempt holds up single goroutines on every node, so that others overtake them. Without it a simulated
// goroutine runs until it blocks, which hides the races between one critical section and the next.
func preempt(e *episode) error {
	oneIn := logUniform(e.random, 10, 300)
	var machines []host.Preempter
	for _, n := range e.nodes {
		m := e.config.Cluster.Host().Machine(n.ID()).(host.Preempter) // Fits has checked that it is simulated.
		m.SetPreemption(oneIn)
		defer m.SetPreemption(0)
		machines = append(machines, m)
	}
	preemptions := func() (total int64) {
		for _, m := range machines {
			total += m.Preemptions()
		}
		return total
	}
	before := preemptions()
	e.announce(nil, fmt.Sprintf("goroutines are held up for up to 8 ms, at 1 in %d of their uses of a mutex", oneIn))
	e.awaitEnd()
	e.prove("no goroutine was preempted", func() bool {
		e.proof.Preemptions = preemptions() - before
		return e.proof.Preemptions > 0
	})
	e.noteLeaderAfter()
	return nil
}
