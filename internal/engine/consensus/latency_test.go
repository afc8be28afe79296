package consensus

import (
	"testing"
	"time"
)

func TestAMajorityIsFarUnlessEnoughVotersHaveLatelyBeenQuick(t *testing.T) {
	const quick, slow = nearRoundTrip / 2, 5 * nearRoundTrip
	var d quorumLatency
	now := time.Now()
	for i, step := range []struct {
		id          string
		after, took time.Duration
		far         bool
	}{
		{"a", 0, quick, true},
		{"learner", 0, quick, true},
		{"b", 0, slow, true},
		{"c", 0, quick, false},
		{"c", nearMemory / 2, slow, false},
		{"a", nearMemory / 2, quick, true},
	} {
		now = now.Add(step.after + step.took)
		d.observe(step.id, now.Add(-step.took), now, []string{"a", "b", "c", "d"}, 2)
		if d.high.Load() != step.far {
			t.Errorf("after step %d, far is %v", i, !step.far)
		}
	}
}
