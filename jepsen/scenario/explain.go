package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/kv"
)

// noticeable is the latency from which the output mentions how long a write took.
const noticeable = 500 * time.Millisecond

// mechanisms says how each backend decides that one write comes after another.
var mechanisms = map[string]string{
	"raft":     "A write's place is its index in the Raft log, and no clock plays a part.",
	"hlc":      "A write is stamped above the key's last write, and above every stamp that its node has seen.",
	"truetime": "A write is stamped above the key's last write, and is acknowledged once that time has surely passed.",
	"lww":      "The highest wall-clock stamp wins.",
	"dvv":      "A write replaces what its context had seen, and no clock plays a part.",
	"revtree":  "A write extends the revision that it names, and no clock plays a part.",
	"causal":   "The highest Lamport time wins, which is above all that the writer had seen.",
}

func (s *stage) mechanism() string { return mechanisms[s.store.Backend] }

// valuesOf returns every value in a read: its siblings, or the winner and then any losing revisions.
func valuesOf(got kv.GetResult) (values []string) {
	if got.Found && len(got.Siblings) == 0 {
		values = append(values, string(got.Value))
	}
	for _, sibling := range slices.Concat(got.Siblings, got.Conflicts) {
		values = append(values, string(sibling.Value))
	}
	return values
}

func describe(got kv.GetResult) string {
	values := valuesOf(got)
	switch {
	case len(values) == 0:
		return "nothing"
	case len(got.Siblings) > 0:
		slices.Sort(values)
		return "siblings " + strings.Join(values, " and ")
	case len(got.Conflicts) > 0:
		return values[0] + ", in conflict with " + strings.Join(values[1:], " and ")
	}
	return values[0]
}

func (a acknowledged) String() string {
	if a.took >= noticeable {
		return "acknowledged after " + rounded(a.took).String()
	}
	return "acknowledged"
}

func refusal(err error) string {
	failure := kv.AsError(err)
	if failure.Outcome != kv.NotApplied {
		return fmt.Sprintf("no answer (%s)", failure.Code)
	}
	return fmt.Sprintf("refused (%s)", failure.Code)
}

// rounded keeps about three digits.
func rounded(d time.Duration) time.Duration {
	unit := time.Duration(1)
	for d.Abs()/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit)
}

// rank parses a version so that it can be compared. The version is a wall clock's microseconds, a hybrid
// clock's nanoseconds and counter, or a log index and offset.
func (s *stage) rank(version kv.Version) hlc.Timestamp {
	text := string(version)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	rank, err := hlc.Parse(text)
	s.must(err)
	return rank
}

// stampGap returns how much later the stamp in version a is than that in b.
func (s *stage) stampGap(a, b kv.Version) time.Duration {
	gap := time.Duration(s.rank(a).Wall - s.rank(b).Wall)
	if s.ordersByWallClock() {
		return gap * time.Microsecond
	}
	return gap
}

// judgeLastWrite says whether a read returned the last of a series of writes, and if not, why.
func (s *stage) judgeLastWrite(last acknowledged, got kv.GetResult) outcome {
	o := outcome{returned: describe(got), why: s.mechanism()}
	if o.anomaly = o.returned != last.value; !o.anomaly {
		return o
	}
	o.why = fmt.Sprintf("%q was acknowledged last, as version %s, but the read returned version %q.",
		last.value, last.Version, got.Version)
	if s.ordersByWallClock() && got.Found && s.stampGap(got.Version, last.Version) > 0 {
		o.why = fmt.Sprintf("%q was acknowledged last and is lost: it was stamped %s before %q. %s",
			last.value, rounded(s.stampGap(got.Version, last.Version)), o.returned, s.mechanism())
	}
	return o
}
