// Package scenario replays well-known incidents on the real backends, with scripted clocks and
// links. A script says only what is done: what each backend returned is observed through the public
// API, and the explanation is chosen from that.
package scenario

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
)

// scenario is one incident, and the variants on which it is replayed side by side.
type scenario struct {
	name, summary, background string
	// nodes is the size of each cluster, by default 3.
	nodes    int
	variants []variant
}

// variant is a script and what it runs on.
type variant struct {
	label string
	// backend is empty for a script that needs only the clock library.
	backend string
	flags   []string
	script  func(*stage) outcome
}

// outcome is what a script observed in the end.
type outcome struct {
	returned, why string
	anomaly       bool
}

// on returns a variant of the script for each backend.
func on(script func(*stage) outcome, backends ...string) (variants []variant) {
	for _, backend := range backends {
		variants = append(variants, variant{label: backend, backend: backend, script: script})
	}
	return variants
}

var catalogue = []scenario{
	fastClock, bank, cart, threeWaySplit, siblingExplosion, prunedVector, clockStepBack, poisonedTimestamp,
	orderTimeline, replyBeforePost, uncertainRead, crashStop, causalReverse, pausedLockHolder,
}

// Names returns the names of the scenarios.
func Names() (names []string) {
	for _, s := range catalogue {
		names = append(names, s.name)
	}
	return names
}

// List writes each scenario's name and summary, for a person to read.
func List(w io.Writer) error {
	p := newPage(w)
	p.catalogue()
	return p.Flush()
}

// Run replays a scenario and writes its story, for a person to read. The binary is the ordo program,
// which runs the nodes. An anomaly is no error: the error says that a backend could not be taken
// through the script. No process or file outlives the call.
func Run(ctx context.Context, binary, name string, w io.Writer) error {
	i := slices.Index(Names(), name)
	if i < 0 {
		return unknownName(name)
	}
	s, p := catalogue[i], newPage(w)
	p.opening(s)
	if err := p.Flush(); err != nil {
		return err
	}
	attempts := s.replay(ctx, binary)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	p.steps(attempts)
	p.outcomes(attempts)
	errs := []error{p.Flush()}
	for _, t := range attempts {
		if t.err != nil {
			errs = append(errs, fmt.Errorf("%s could not be replayed on %s: %w", name, t.label, t.err))
		}
	}
	return errors.Join(errs...)
}

func (s scenario) replay(ctx context.Context, binary string) []attempt {
	attempts := make([]attempt, len(s.variants))
	var running sync.WaitGroup
	for i, v := range s.variants {
		running.Go(func() { attempts[i] = v.perform(ctx, binary, s.nodes) })
	}
	running.Wait()
	return attempts
}

func unknownName(name string) error {
	var choices strings.Builder
	for line := range slices.Chunk(Names(), 5) {
		choices.WriteString("\n  " + strings.Join(line, ", "))
	}
	return fmt.Errorf("there is no scenario %.40q; choose from%s", name, choices.String())
}
