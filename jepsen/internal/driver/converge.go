package driver

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/kv"
)

const keysComparedAtOnce = 4

// disagreement is a key on which every node answered, and not alike.
type disagreement struct {
	key     string
	answers []string
}

func (d *disagreement) Error() string {
	return fmt.Sprintf("The replicas of %s never came to agree: %s.", d.key, strings.Join(d.answers, "; "))
}

// Converge waits until every node has the same value for every key. It reads at local, a level at
// which a node answers from its own replica and repairs nothing. If ctx ends first, the verdict is
// Invalid when the nodes were last seen to differ, and Unknown when one did not answer.
func (d *Driver) Converge(ctx context.Context, local kv.Consistency) checker.Result {
	var (
		keys     errgroup.Group
		mu       sync.Mutex
		diverged *disagreement
	)
	keys.SetLimit(keysComparedAtOnce)
	for _, key := range d.plan.keys() {
		keys.Go(func() error {
			var last *disagreement
			err := persist(ctx, func() error {
				differs, err := d.compareReplicas(ctx, key, local)
				if err == nil || ctx.Err() == nil {
					last = differs
				}
				if differs != nil {
					return differs
				}
				return err
			})
			if last != nil {
				mu.Lock()
				defer mu.Unlock()
				diverged = last
			}
			return err
		})
	}
	switch err := keys.Wait(); {
	case diverged != nil:
		d.Note("diverged", diverged.Error())
		return checker.Result{Verdict: checker.Invalid, Anomalies: []checker.Anomaly{{Type: "diverged", Key: diverged.key, Explanation: diverged.Error()}}}
	case err != nil:
		return checker.Result{Verdict: checker.Unknown, Reason: "the replicas could not be compared: " + err.Error()}
	default:
		d.Note("converged", "every node has the same value for every key")
		return checker.Result{Verdict: checker.Valid}
	}
}

func (d *Driver) compareReplicas(ctx context.Context, key string, local kv.Consistency) (*disagreement, error) {
	ctx, cancel := context.WithTimeout(ctx, patientTimeout)
	defer cancel()
	var answers, shown []string
	ask := func(node Node, level kv.Consistency, name string) error {
		answer, err := d.replica(ctx, &client{Config: &d.config, node: node, level: level}, key)
		answers, shown = append(answers, answer), append(shown, fmt.Sprintf("%s has %.200s", name, answer))
		return err
	}
	for _, node := range d.config.Nodes {
		if err := ask(node, local, node.ID); err != nil {
			return nil, fmt.Errorf("%s: %w", node.ID, err)
		}
	}
	// Followers can agree on a state that they all lag at. Elsewhere, this read would repair them.
	if d.config.can(kv.CapTxn) {
		if err := ask(d.config.Nodes[0], "", "the leader"); err != nil {
			return nil, err
		}
	}
	if len(slices.Compact(answers)) > 1 {
		return &disagreement{key, shown}, nil
	}
	return nil, nil
}

func (d *Driver) replica(ctx context.Context, c *client, key string) (string, error) {
	if store, ok := c.crdts(); ok && d.plan.crdt != "" {
		got, err := store.GetCRDT(ctx, kv.CRDTRequest{Type: d.plan.crdt, Key: key, Consistency: c.level})
		return string(got.Value), err
	}
	got, err := c.read(ctx, key)
	values := got.values()
	all := each(len(values), func(i int) string { return string(values[i]) })
	slices.Sort(all)
	if len(got.Conflicts) > 0 {
		return fmt.Sprintf("%q as the winner of %q", got.Value, all), err
	}
	return fmt.Sprintf("%q", all), err
}
