package jepsen

import (
	"context"
	"errors"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// delegate is a Target that has Run called in another process, as a simulated one does.
type delegate interface {
	RunTest(context.Context, Test) ([]results.Run, error)
}

// runThrough gives a test to its delegate. If the store brought that process down, it fills in the
// cells with the failure and returns no runs, so that the caller saves them.
func (t Test) runThrough(ctx context.Context, d delegate, cells []*cell) ([]results.Run, error) {
	runs, err := d.RunTest(ctx, t)
	fatal, isFatal := errors.AsType[host.FatalError](err)
	if !isFatal {
		return runs, err
	}
	for _, c := range cells {
		crash := violation("fatal-error", string(fatal))
		c.run.Findings = []results.Finding{{Check: "stays-up", Promised: true, Result: crash}}
		decide(&c.run)
	}
	return nil, nil
}
