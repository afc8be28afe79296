package scenario

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// A skew of a second leaves a busy machine time for the requests that must fall inside it. The max
// offset is raised to match, so that the skew is one that hlc tolerates.
const (
	toleratedSkew = time.Second
	wideMaxOffset = 2 * time.Second
)

var (
	wideOffsetFlag = "--max-offset=" + wideMaxOffset.String()
	// honestlyFast is a clock that is ahead, and on truetime admits that it may be.
	honestlyFast = kv.ClockFault{Offset: toleratedSkew, Admitted: toleratedSkew}
)

var orderTimeline = scenario{
	name:    "order-timeline",
	summary: "an order is paid and then cancelled, by services whose clocks differ",
	background: "Two services record events under keys of their own, and an audit sorts them by the " +
		"store's versions. hlc runs with " + wideOffsetFlag + ", and truetime's error bound covers the skew.",
	variants: append(on(playTimeline, "raft", "truetime", "lww"),
		variant{label: "hlc", backend: "hlc", flags: []string{wideOffsetFlag}, script: playTimeline}),
}

func playTimeline(s *stage) outcome {
	const paidKey, cancelledKey = "order/payment", "order/cancellation"
	s.step("n1's clock is %s ahead.", toleratedSkew)
	s.setClock(n1, honestlyFast)

	s.step("The payment service records PAID through n1.")
	start := time.Now()
	s.saw("%s", s.put(n1, paidKey, "PAID", nil))

	s.step("The order service reads that through n2, and then records CANCELLED there.")
	payment := s.get(n2, paidKey)
	s.saw("reads %s; %s", describe(payment), s.put(n2, cancelledKey, "CANCELLED", nil))
	if s.ordersByWallClock() {
		s.within(toleratedSkew, start)
	}

	s.step("The audit reads both events, and sorts them by version.")
	paid, cancelled := s.get(n2, paidKey).Version, s.get(n2, cancelledKey).Version
	s.saw("PAID %s, CANCELLED %s", paid, cancelled)
	if s.rank(paid).Less(s.rank(cancelled)) {
		return outcome{returned: "PAID, then CANCELLED", why: s.mechanism()}
	}
	return outcome{returned: "CANCELLED, then PAID", anomaly: true, why: fmt.Sprintf(
		"The cancellation is stamped %s before the payment that it had read, "+
			"so a cancelled order seems to have been charged.",
		rounded(s.stampGap(paid, cancelled)))}
}
