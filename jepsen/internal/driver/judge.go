package driver

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

// Judge reads the history back from its file and fills in the run's Ops, Amounts and Findings. The
// run must have its Faults and DurationMS. The store's promises decide no verdict: they only mark
// the findings that it had to pass.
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
		result, err := models.Check(ctx, h, c.model, c.options)
		switch {
		case err != nil:
			result = undecided("the history does not fit the model: " + err.Error())
		case result.Verdict != checker.Valid:
		case run.Amounts.Acknowledged == 0:
			result = undecided("no write succeeded")
		case !d.plan.noReads && !slices.ContainsFunc(ops, sawState):
			result = undecided("no read succeeded")
		}
		if c.lost != nil && result.Amounts["lost"] > 0 {
			result.Amounts["lost"] = float64(c.lost(ops))
		}
		takeAmounts(result.Amounts, &run.Amounts)
		run.Findings = append(run.Findings, results.Finding{
			Check: c.name, Promised: d.owes(c, promised), Emulated: c.emulated, Command: c.command(), Result: result,
		})
	}
	if result, asked := d.servesInMinority(ops, run); asked && d.plan.asksMinority {
		run.Findings = append(run.Findings, results.Finding{
			Check: "serves-in-minority", Promised: follows(workload.ServesAlone, promised), Result: result,
		})
	}
	if result, asked := d.plan.stamps.check(ops); asked {
		owed := d.owes(check{needs: monotonicTimestamps}, promised)
		run.Findings = append(run.Findings, results.Finding{
			Check: "monotonic-timestamps", Promised: owed, Result: result,
		})
	}
	return nil
}

func undecided(reason string) checker.Result {
	return checker.Result{Verdict: checker.Unknown, Reason: reason}
}

func sawState(o history.Operation) bool { return o.Type() == history.OK && !changesState(o) }

// takeAmounts keeps the first figure that a check gives for each amount.
func takeAmounts(from map[string]float64, to *results.Amounts) {
	if lost, ok := from["lost"]; ok && to.Lost == nil {
		to.Lost = new(int(lost))
	}
	if stale, ok := from["stale_reads"]; ok && to.StaleReads == nil {
		to.StaleReads = new(int(stale))
	}
	if staleness, ok := from["max_staleness_ms"]; ok && to.MaxStaleMS == nil {
		to.MaxStaleMS = new(staleness)
	}
}
