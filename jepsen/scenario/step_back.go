package scenario

import (
	"context"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

var clockStepBack = scenario{
	name:    "clock-step-back",
	summary: "a leap second and an NTP step turn a node's clock back, also across a restart",
	background: "A process can keep its stamps rising by remembering the last one. A restart forgets it, unless it " +
		"was put on disk. Each store here has a single node.",
	nodes:    1,
	variants: on(playStepBack, "raft", "hlc", "truetime", "lww", "dvv", "revtree", "causal"),
}

func playStepBack(s *stage) outcome {
	const key, leapSecond, ntpStep = "setting", time.Second, 2 * time.Second
	s.step(`A client writes "first".`)
	start := time.Now()
	last := s.put(n1, key, "first", nil)

	s.step(`A leap second turns the clock back by %s. The client writes "second", and reads.`, leapSecond)
	s.setClock(n1, kv.ClockFault{Offset: -leapSecond})
	last = s.put(n1, key, "second", last.Context)
	got := s.get(n1, key)
	s.saw("%s; reads %s", last, describe(got))
	running := s.judgeLastWrite(last, got)

	s.step("The node is killed. NTP turns its clock back by %s more, and it starts again.", ntpStep)
	node := s.cluster.Node(n1)
	node.Kill()
	s.setClock(n1, kv.ClockFault{Offset: -leapSecond - ntpStep})
	restarted := time.Now()
	s.must(node.Start())
	starting, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	s.must(node.AwaitReady(starting))
	downtime := time.Since(restarted)

	s.step(`The client writes "third", and reads.`)
	last = s.put(n1, key, "third", got.Context)
	if s.ordersByWallClock() {
		s.within(leapSecond+ntpStep, start)
	}
	got = s.get(n1, key)
	s.saw("%s; reads %s", last, describe(got))

	o := s.judgeLastWrite(last, got)
	switch {
	case running.anomaly:
		return running
	case o.anomaly:
		o.why += " The running process had kept its stamps rising, but the restart forgot them."
	case downtime >= ntpStep:
		o.why += fmt.Sprintf(" After the restart the node did not serve for %s.", rounded(downtime))
	}
	return o
}
