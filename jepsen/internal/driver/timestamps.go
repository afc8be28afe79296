package driver

import (
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// monotonicTimestamps is that a session's reads of a key never go back in the order of the store's timestamps.
const monotonicTimestamps workload.Guarantee = "monotonic-timestamps"

// UnderSkew returns what is left of a store's promises when its clocks differ. A store that orders writes by
// wall clocks can then stamp a write below one that came before it, so its reads are monotonic only in the
// order of its timestamps, and not in causal order.
func (d *Driver) UnderSkew(promised []workload.Guarantee) []workload.Guarantee {
	left := slices.Clone(promised)
	if i := slices.Index(left, workload.MonotonicReads); i >= 0 && d.config.can(kv.CapClientTimestamp) {
		left[i] = monotonicTimestamps
	}
	return left
}

// timestamps has the timestamp with which a store has returned each value. No value is written twice.
type timestamps struct {
	mu      sync.Mutex
	byValue map[history.Key]int64
	// opaque is set if a version was no number, as may be so on a store that is not Ordo's.
	opaque bool
}

// note does nothing if t is nil.
func (t *timestamps) note(value history.Value, version kv.Version) {
	if t == nil || value.IsNil() {
		return
	}
	stamp, err := strconv.ParseInt(string(version), 10, 64)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.byValue[value.Key()], t.opaque = stamp, t.opaque || err != nil
}

// check compares each read with its session's last read of the key. A key with no value has timestamp 0.
// It reports false if the run put no read to that test.
func (t *timestamps) check(ops []history.Operation) (result checker.Result, asked bool) {
	const mostShown = 10
	if t == nil || t.opaque {
		return result, false
	}
	result = checker.Result{Verdict: checker.Valid, Amounts: map[string]float64{"chances": 0, "violations": 0}}
	stamp := func(read history.Operation) int64 { return t.byValue[read.Value().At(1).Key()] }
	last := map[[2]history.Key]history.Operation{}
	for _, read := range ops {
		if !sawState(read) {
			continue
		}
		sessionAndKey := [2]history.Key{read.Invoke.Process.Key(), read.Value().At(0).Key()}
		before, repeated := last[sessionAndKey]
		if last[sessionAndKey] = read; !repeated {
			continue
		}
		if result.Amounts["chances"]++; stamp(read) >= stamp(before) {
			continue
		}
		result.Verdict = checker.Invalid
		if result.Amounts["violations"]++; len(result.Anomalies) < mostShown {
			const format = "Process %s read %s, which has timestamp %d, and then %s, which has the lower timestamp %d."
			result.Anomalies = append(result.Anomalies, checker.Anomaly{
				Type: "timestamp-went-back", Key: read.Value().At(0).String(),
				Explanation: fmt.Sprintf(format,
					read.Invoke.Process, before.Value().At(1), stamp(before), read.Value().At(1), stamp(read)),
				Ops: []checker.Evidence{checker.EvidenceOf(before), checker.EvidenceOf(read)},
			})
		}
	}
	return result, result.Amounts["chances"] > 0
}
