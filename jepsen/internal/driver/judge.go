package driver

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

// check is one question put to a history.
type check struct {
	name    string
	needs   workload.Guarantee
	model   string
	options models.Options
	// narrow, if not nil, returns the part of the history that the question is about.
	narrow func(history.History, []history.Operation) history.History
}

func (c check) command() string {
	if c.narrow != nil {
		return ""
	}
	command := "ordo check --model " + c.model
	if c.options.Independent {
		command += " --independent"
	}
	if levels := c.options.ConsistencyModels; len(levels) > 0 {
		command += " --consistency-models " + strings.Join(levels, ",")
	}
	return command
}

// Judge reads the history back from its file and fills in the run's Ops, Amounts and Findings. The
// run must have its Faults and DurationMS. What the store promised marks findings, and decides none.
func (d *Driver) Judge(ctx context.Context, promised []workload.Guarantee, run *results.Run) error {
	file, err := os.Open(d.config.History)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	h, err := history.Read(ctx, file)
	if err != nil {
		return fmt.Errorf("read %s: %w", d.config.History, err)
	}
	ops, err := h.Operations()
	if err != nil {
		return fmt.Errorf("read %s: %w", d.config.History, err)
	}
	d.measure(ops, run)
	for _, c := range d.plan.checks {
		subject := h
		if c.narrow != nil {
			subject = c.narrow(h, ops)
		}
		result, err := models.Check(ctx, subject, c.model, c.options)
		if err != nil {
			result = checker.Result{Verdict: checker.Unknown, Reason: "the history does not fit the model: " + err.Error()}
		}
		if result.Verdict == checker.Valid && run.Amounts.Acknowledged == 0 {
			result = checker.Result{Verdict: checker.Unknown, Reason: "no write succeeded"}
		}
		if result.Verdict == checker.Valid && !d.plan.noReads && !slices.ContainsFunc(ops, sawState) {
			result = checker.Result{Verdict: checker.Unknown, Reason: "no read succeeded"}
		}
		takeAmounts(result.Amounts, &run.Amounts, c.narrow == nil)
		run.Findings = append(run.Findings, results.Finding{Check: c.name, Promised: d.owes(c.needs, promised), Command: c.command(), Result: result})
	}
	return nil
}

func sawState(o history.Operation) bool { return o.Type() == history.OK && !changesState(o) }

// takeAmounts keeps the first figure that a check gives for each amount.
func takeAmounts(from map[string]float64, to *results.Amounts, sawAllReads bool) {
	if lost, ok := from["lost"]; ok && to.Lost == nil {
		to.Lost = new(int(lost))
	}
	if stale, ok := from["stale_reads"]; ok && to.StaleReads == nil && sawAllReads {
		to.StaleReads = new(int(stale))
	}
	if staleness, ok := from["max_staleness_ms"]; ok && to.MaxStaleMS == nil {
		to.MaxStaleMS = new(staleness)
	}
}
