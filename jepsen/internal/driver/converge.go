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

// disagreement is a key for which every node answered, but not all with the same value.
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
	for _, number := range d.config.touched.sorted() {
		keys.Go(func() error {
			key := d.config.keyName(number)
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
	err := keys.Wait()
	d.settled = err == nil
	switch {
	case diverged != nil:
		d.Note("diverged", diverged.Error())
		anomaly := checker.Anomaly{Type: "diverged", Key: diverged.key, Explanation: diverged.Error()}
		return checker.Result{Verdict: checker.Invalid, Anomalies: []checker.Anomaly{anomaly}}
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
	// Replicas of a log can all lag at the same old state, so they must also match an up-to-date read.
	// A leaderless store is not asked for one, since that read would repair the replicas under test.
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
	got, err := c.readAll(ctx, key)
	values := got.values()
	all := each(len(values), func(i int) string { return string(values[i]) })
	slices.Sort(all)
	if len(got.Conflicts) > 0 {
		return fmt.Sprintf("%q as the winner of %q", got.Value, all), err
	}
	return fmt.Sprintf("%q", all), err
}
