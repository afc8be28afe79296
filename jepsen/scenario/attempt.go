package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
)

const (
	maxAttempts = 6
	// patience bounds each wait for something that should happen.
	patience = time.Minute
)

// errMissed says that an attempt did not create the situation that its script describes, as when a busy
// machine spreads two writes further apart than the skew between their clocks. It never depends on
// whether the store then gave a right or a wrong answer.
var errMissed = errors.New("the script's timing was missed")

// attempt is one run of a variant's script.
type attempt struct {
	label string
	steps []step
	outcome
	// missed counts the earlier attempts that ended in errMissed.
	missed int
	err    error
}

// step is something that a script did, and what came of it.
type step struct {
	action string
	seen   []string
}

// perform runs the script, on a new cluster each time, until an attempt keeps to its timing.
func (v variant) perform(ctx context.Context, binary string, nodes int) attempt {
	for missed := 0; ; missed++ {
		t := v.performOnce(ctx, binary, nodes)
		if t.label, t.missed = v.label, missed; !errors.Is(t.err, errMissed) {
			return t
		}
		if missed+1 == maxAttempts {
			t.err = fmt.Errorf("the machine is too busy: %d times, %w", maxAttempts, t.err)
			return t
		}
	}
}

func (v variant) performOnce(ctx context.Context, binary string, nodes int) (t attempt) {
	s := &stage{}
	s.ctx, s.abort = context.WithCancelCause(ctx)
	defer s.abort(nil)
	if v.backend != "" {
		starting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		store := cluster.Ordo{Binary: binary, Backend: v.backend, Flags: v.flags, Faults: true}
		if s.cluster, t.err = cluster.Start(starting, cluster.Config{Store: store, Nodes: nodes}); t.err != nil {
			return t
		}
		defer func() { t.err = errors.Join(t.err, s.cluster.Close()) }()
		s.store = s.status(n1)
	}
	observed := v.script(s)
	if err := context.Cause(s.ctx); err != nil {
		return attempt{steps: s.steps, err: err}
	}
	return attempt{steps: s.steps, outcome: observed}
}
