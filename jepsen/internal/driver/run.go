package driver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// usualTimeout is long enough for an election or a commit wait, and short enough that a client
	// which is cut off tries several times during a fault.
	usualTimeout = 1500 * time.Millisecond
	// patientTimeout is for the operations before and after the faults.
	patientTimeout = 10 * time.Second
	retryPause     = 100 * time.Millisecond
	// clientPatience is the longest that a round waits for an idle client, and that it may start late.
	clientPatience = 100 * time.Millisecond

	// Each period has surgeFactor rounds. The first is always played. The others are played only in a
	// surge, from surgeLead before the start or end of a fault until surgeTail after it, so that requests
	// are under way when it strikes and when it heals. A fault thus adds rounds, and moves no other.
	surgeLead   = 100 * time.Millisecond
	surgeTail   = 200 * time.Millisecond
	surgeFactor = 3
)

// runner is what the rounds of one run share.
type runner struct {
	*Driver
	stop <-chan struct{}
	// period is the time from one round to the next, outside a surge.
	period time.Duration
	// writers and readers hold each node's idle clients. Whoever has taken a client is its only user.
	writers, readers []chan *client
}

func (d *Driver) newRunner(stop <-chan struct{}) *runner {
	nodes := len(d.config.Nodes)
	pools := func() []chan *client {
		return each(nodes, func(int) chan *client { return make(chan *client, d.config.writersPerNode) })
	}
	u := &runner{Driver: d, stop: stop, writers: pools(), readers: pools()}
	u.period = time.Duration(float64(d.plan.size) / d.config.Rate * float64(time.Second))
	for _, c := range d.clients {
		if c.id < d.config.writersPerNode*nodes {
			u.writers[c.id%nodes] <- c
		} else {
			u.readers[c.id%nodes] <- c
		}
	}
	return u
}

// Run plays rounds until stop closes or ctx ends, and waits for their last operations. Edges has the
// times since Config.Start at which faults are due to start or end, in order.
func (d *Driver) Run(ctx context.Context, stop <-chan struct{}, edges []time.Duration) {
	for first := d.plan.first; first != nil && d.perform(ctx, d.clients[0], *first, patientTimeout) != nil; {
		if !pause(ctx, stop, retryPause) {
			return
		}
	}
	u := d.newRunner(stop)
	var rounds sync.WaitGroup
	defer rounds.Wait()
	for number := 0; ; number++ {
		r := u.newRound(ctx, number)
		if !pause(ctx, stop, time.Until(d.config.Start.Add(r.due))) {
			return
		}
		// A harness that was held up does not catch up.
		onTime := time.Since(d.config.Start)-r.due <= max(u.period, clientPatience)
		if onTime && (number%surgeFactor == 0 || inSurge(r.due, edges)) {
			rounds.Go(func() { d.plan.play(r) })
		}
	}
}

func inSurge(at time.Duration, edges []time.Duration) bool {
	next, _ := slices.BinarySearch(edges, at-surgeTail)
	return next < len(edges) && edges[next]-surgeLead <= at
}

// pause reports false if it was cut short.
func pause(ctx context.Context, stop <-chan struct{}, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-stop:
	case <-time.After(d):
		return true
	}
	return false
}

// EndSessions makes every client a new process. It is for the final reads after a disk was wiped: a store
// that replicates in the background may have lost what a session saw, and rightly refuses it for ever.
func (d *Driver) EndSessions() {
	for _, c := range d.clients {
		c.startOver()
	}
}

// Finish reads every key from every node, at the store's default consistency.
func (d *Driver) Finish(ctx context.Context) error {
	reads := d.plan.final(d.config.touched.sorted())
	var nodes errgroup.Group
	for i, node := range d.config.Nodes {
		c := d.clients[i]
		c.node, c.level = node, ""
		nodes.Go(func() error {
			for _, o := range reads {
				o.final = d.settled
				err := persist(ctx, func() error {
					if err := d.perform(ctx, c, o, patientTimeout); !errors.Is(err, kv.ErrConflict) {
						return err
					}
					return nil // The node answered with siblings, and would again.
				})
				if err != nil {
					return fmt.Errorf("a final read on %s failed: %w", node.ID, err)
				}
			}
			return nil
		})
	}
	return nodes.Wait()
}

// persist repeats an attempt until it succeeds or ctx ends, and returns its last error.
func persist(ctx context.Context, attempt func() error) error {
	for {
		if err := attempt(); err == nil || !pause(ctx, nil, retryPause) {
			return err
		}
	}
}
