package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

var crashStop = scenario{
	name:    "crash-stop",
	summary: "time sync fails on one node, and its clock drifts away",
	background: "A store whose reads rest on a bound between clocks must enforce that bound. The drift here " +
		"is sped up to half a second each second.",
	variants: on(playCrashStop, "raft", "hlc", "lww"),
}

func playCrashStop(s *stage) outcome {
	const driftPPM, farOff = 500_000, 1500 * time.Millisecond
	key, drifter := s.keyLedBy(n1, "job"), s.cluster.Node(n1)
	s.step(`A client writes "before". Then n1's clock starts to gain.`)
	s.put(n2, key, "before", nil)
	s.setClock(n1, kv.ClockFault{DriftPPM: driftPPM})

	s.step("n1 is watched until it exits, or still serves with its clock %s ahead.", farOff)
	s.await("n1 to serve or to exit", func() bool {
		return drifter.PID() == 0 || drifter.Clock().Offset >= farOff && s.ready(n1, briefTimeout) == nil
	})
	stopped, lastWords := drifter.PID() == 0, ""
	if stopped {
		exit, err := drifter.AwaitExit(s.ctx)
		s.must(err)
		lastWords = strings.TrimPrefix(exit.Message, "ordo: ")
		s.saw("%s: %s", exit.Status, lastWords)
	} else {
		s.saw("n1 still serves")
	}

	s.step(`The client writes "after" through n2, and reads it through n3.`)
	write := s.put(n2, key, "after", nil)
	got := s.get(n3, key)
	s.saw("%s; reads %s", write, describe(got))

	switch o := s.judgeLastWrite(write, got); {
	case o.anomaly:
		return o
	case stopped && strings.Contains(lastWords, "clock offset"):
		return outcome{returned: "n1 stopped itself; n2 and n3 serve", why: fmt.Sprintf(
			"n1 found its clock too far from a majority, and exited. "+
				"The others agreed with each other, and served its shard %s later.", rounded(write.took))}
	case stopped:
		return outcome{returned: "n1 crashed", anomaly: true, why: lastWords}
	case s.ordersByWallClock():
		return outcome{
			returned: "n1 keeps serving",
			why:      "Nothing checks its clock, though writes are ordered by it: see fast-clock for what follows.",
		}
	}
	return outcome{returned: "n1 keeps serving", why: s.mechanism()}
}
