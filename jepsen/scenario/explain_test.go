package scenario

import (
	"testing"

	"github.com/ordo-kv/ordo/kv"
)

// The real backends never give most of these answers, so only this test shows that they would be told.
func TestVerdictsFollowTheAnswerAndNotTheBackend(t *testing.T) {
	raft := &stage{store: kv.Status{Backend: "raft"}}
	lww := &stage{store: kv.Status{Backend: "lww", Capabilities: []kv.Capability{kv.CapClientTimestamp}}}
	last := acknowledged{value: "new", WriteResult: kv.WriteResult{Version: "1000"}}
	holds := func(value string, version kv.Version) kv.GetResult {
		return kv.GetResult{Found: true, Value: []byte(value), Version: version}
	}
	for label, c := range map[string]struct {
		got  outcome
		want expectation
	}{
		"raft loses a write": {
			raft.judgeLastWrite(last, holds("old", "7.0")),
			anomaly("old", `version 1000, but the read returned version "7.0"`),
		},
		"raft loses the key": {raft.judgeLastWrite(last, kv.GetResult{}), anomaly("nothing", "acknowledged last")},
		"raft loses money":   {judgeAccount(raft, holds("700", "7.0"), 900, 0), anomaly("700", "An update is lost")},
		"lww keeps a write":  {lww.judgeLastWrite(last, holds("new", "1000")), fine("new", "highest")},
		"lww prefers a stamp": {
			lww.judgeLastWrite(last, holds("old", "1861234")), anomaly("old", `stamped 1.86s before "old"`),
		},
		"lww is merely stale": {
			lww.judgeLastWrite(last, holds("old", "900")), anomaly("old", `the read returned version "900"`),
		},
	} {
		checkAttempt(t, attempt{label: label, outcome: c.got}, c.want)
	}
}
