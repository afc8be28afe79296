package scenario

import (
	"time"

	"github.com/ordo-kv/ordo/kv"
)

var fastClock = scenario{
	name:    "fast-clock",
	summary: "one node's clock is 2s ahead, and later writes go through the others",
	background: "A store that orders writes by the wall clock trusts every node's clock. While one runs ahead, " +
		"what it wrote outranks whatever the others write next, and nobody gets an error.",
	variants: on(playFastClock, "raft", "hlc", "truetime", "lww", "dvv", "revtree", "causal"),
}

func playFastClock(s *stage) outcome {
	const skew = 2 * time.Second
	key := s.keyLedBy(n2, "profile")
	s.step("n1's clock jumps %s ahead.", skew)
	s.setClock(n1, kv.ClockFault{Offset: skew})

	s.step(`A client writes "first" through n1, or through n2 if n1 will not take it.`)
	node := n1
	if s.store.Clock.MaxOffsetMS > 0 && s.ready(n1, callTimeout) != nil {
		node = n2
		s.saw("n1 is not serving")
	}
	start := time.Now()
	last := s.put(node, key, "first", nil)
	s.saw("%s by %s", last, node)

	for _, write := range []struct{ node, value string }{{n2, "second"}, {n3, "third"}} {
		s.step("Once that is acknowledged, it writes %q through %s.", write.value, write.node)
		last = s.put(write.node, key, write.value, last.Context)
		s.saw("%s", last)
	}
	if s.ordersByWallClock() {
		s.within(skew, start)
	}

	s.step("It reads the key through n3.")
	o := s.judgeLastWrite(last, s.get(n3, key))
	if node != n1 {
		o.why = "n1 stopped serving when its clock jumped. " + o.why
	}
	return o
}
