package scenario

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const restartsCounter = "uncertainty_restarts"

var uncertainRead = scenario{
	name:    "uncertain-read",
	summary: "a read meets a write from its future, inside the max offset and beyond it",
	background: "On hlc a version stamped a little after a read may still have been acknowledged before it. " +
		"Both clusters run with " + wideOffsetFlag + ". The one with the larger skew has --crash-stop=false, " +
		"or its fast node would stop itself.",
	variants: []variant{
		{
			label: "hlc inside", backend: "hlc", flags: []string{wideOffsetFlag},
			script: playUncertainRead(toleratedSkew),
		},
		{
			// The skew must stay below the 5 s lead at which a node refuses requests even without crash-stop.
			label: "hlc beyond", backend: "hlc", flags: []string{wideOffsetFlag, "--crash-stop=false"},
			script: playUncertainRead(2 * wideMaxOffset),
		},
	},
}

func playUncertainRead(skew time.Duration) func(*stage) outcome {
	return func(s *stage) outcome {
		key := s.keyLedBy(n1, "price")
		s.step(`A key on n1's shard holds "old". Then n1's clock jumps ahead.`)
		s.put(n3, key, "old", nil)
		s.setClock(n1, kv.ClockFault{Offset: skew})
		s.saw("by %s", skew)
		s.get(n1, key) // The jump may cost n1 its lease for a moment.

		s.step(`Messages to n3 are held up, so that it does not hear n1's clock. A client writes "new" through n1.`)
		before, start := s.counter(restartsCounter), time.Now()
		s.cutLinks(cluster.Hold, func(_, to string) bool { return to == n3 })
		write := s.put(n1, key, "new", nil)
		s.saw("%s", write)

		s.step("After that, a client reads through n3. Its request reaches n1, and the messages are let go.")
		answer := make(chan kv.GetResult, 1)
		go func() { answer <- s.get(n3, key) }()
		s.poll(briefTimeout, func() bool { return s.counter(restartsCounter) > before })
		s.heal()
		got := <-answer
		if skew > wideMaxOffset {
			s.within(skew-wideMaxOffset, start)
		}
		restarts := s.counter(restartsCounter) - before
		s.saw("reads %s; restarts: %d", describe(got), restarts)

		if describe(got) != write.value {
			return outcome{returned: describe(got), anomaly: true, why: fmt.Sprintf(
				"This is a stale read. The write was stamped by a clock %s ahead, which is beyond the read's "+
					"uncertainty window of %s.", skew, wideMaxOffset)}
		}
		if restarts == 0 {
			s.miss("the read was stamped after the write")
		}
		return outcome{returned: describe(got), why: fmt.Sprintf(
			"The write was stamped after the read, but by less than %s. "+
				"It might have come first, so the read restarted above it.", wideMaxOffset)}
	}
}
