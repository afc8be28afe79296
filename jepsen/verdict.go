package jepsen

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// checkTimeout bounds the checking of one history. Past it, the verdict is unknown.
const checkTimeout = 10 * time.Minute

// judge fills in a cell's result.
func (s *subject) judge(ctx context.Context, c *cell, seen observations) error {
	run := &c.run
	run.History, run.Method, run.Started = historyFile, c.workload.Method(), s.start.UTC()
	run.Timeline, run.DurationMS = seen.timeline, s.sinceStartMS(s.start.Add(seen.duration))
	run.ClockWaitMS = float64(seen.clockWait.Milliseconds())
	skew := s.test.clockSkew()
	run.ClockOffsetsMS = make(map[string]float64, len(skew))
	for node, offset := range skew {
		run.ClockOffsetsMS[node] = float64(offset.Microseconds()) / 1000
	}
	if len(skew) > 0 { // A clock's error is its standing offset plus what the faults added.
		seen.faults.Spread += 2 * hostSkew
		seen.faults.Unadmitted += hostSkew
	}
	if err := s.listNodes(run); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	owed := s.profile.owed(s.status.Clock, seen.faults)
	if seen.faults.Spread > 0 {
		owed = c.workload.UnderSkew(owed)
	}
	if err := c.workload.Judge(ctx, owed, run); err != nil {
		return err
	}
	if c.unfinished != nil {
		// Without its final reads, a history cannot show what the store ended up with.
		seen.recovers = unknown(cmp.Or(seen.recovers.Reason, c.unfinished.Error()))
	}
	if s.profile.Simulated && seen.recovers.Verdict == checker.Unknown {
		// Simulated time does not depend on the machine's load, so the store has really had that long.
		seen.recovers = violation("no-recovery", seen.recovers.Reason)
	}
	add := func(check string, result checker.Result) {
		run.Findings = append(run.Findings, results.Finding{Check: check, Promised: true, Result: result})
	}
	add("recovers", seen.recovers)
	add("converges", c.converges)
	if seen.loaded != nil {
		add("keeps-bulk-load", *seen.loaded)
	}
	if s.cluster != nil {
		add("stays-up", staysUp(seen.timeline))
	}
	if must, did := seen.faults.MustStop, seen.faults.Stopped; did < must {
		explanation := fmt.Sprintf("A node with a bad clock stopped itself only %d of %d times.", did, must)
		add("stops-on-bad-clock", violation("kept-running", explanation))
	} else if must > 0 {
		add("stops-on-bad-clock", checker.Result{Verdict: checker.Valid})
	}
	if s.test.Soak {
		level := staysLevel(run.Samples, run.Nodes[0], run.DurationMS)
		run.Findings = append(run.Findings, results.Finding{Check: "stays-level", Result: level})
	}
	decide(run)
	return nil
}

func (s *subject) listNodes(run *results.Run) error {
	run.Logs = map[string]string{}
	for _, n := range s.nodes {
		run.Nodes = append(run.Nodes, n.ID)
		if s.cluster != nil {
			log, err := filepath.Rel(filepath.Join(s.test.Out, s.test.folder(run.Workload)), s.cluster.Node(n.ID).Log())
			if err != nil {
				return err
			}
			run.Logs[n.ID] = filepath.ToSlash(log)
		}
	}
	return nil
}

func violation(name, explanation string) checker.Result {
	anomaly := checker.Anomaly{Type: name, Explanation: explanation}
	return checker.Result{Verdict: checker.Invalid, Anomalies: []checker.Anomaly{anomaly}}
}

func unknown(reason string) checker.Result {
	return checker.Result{Verdict: checker.Unknown, Reason: reason}
}

func staysUp(timeline results.Timeline) checker.Result {
	for _, e := range timeline.Events {
		if e.Kind == results.Crash {
			return violation("crash", e.Detail)
		}
	}
	return checker.Result{Verdict: checker.Valid}
}

// decide sets the promise from the findings. A run is undecided if any check is, promised or not,
// or if one of its faults could not be injected, did not strike or could not be healed.
func decide(run *results.Run) {
	var broken, undecided string
	for _, f := range run.Findings {
		run.Checks[f.Check] = f.Verdict
		switch {
		case f.Verdict == checker.Invalid && f.Promised && len(f.Anomalies) > 0:
			broken = cmp.Or(broken, f.Check+": "+f.Anomalies[0].Explanation)
		case f.Verdict == checker.Invalid && f.Promised:
			broken = cmp.Or(broken, f.Check)
		case f.Verdict == checker.Unknown:
			undecided = cmp.Or(undecided, f.Check+": "+f.Reason)
		}
	}
	for _, e := range run.Events {
		if e.Kind == results.NemesisError {
			undecided = cmp.Or(undecided, e.Detail)
		}
	}
	if run.Amounts.Acknowledged == 0 {
		undecided = cmp.Or(undecided, "no write succeeded")
	}
	switch {
	case broken != "":
		run.Promise, run.Reason = results.Broken, broken
	case undecided != "":
		run.Promise, run.Reason = results.Unknown, undecided
	default:
		run.Promise = results.Held
	}
}
