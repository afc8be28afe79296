package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const (
	startTimeout   = time.Minute
	requestTimeout = 5 * time.Second
	fillAttempts   = 10
)

// node is what the workloads need of a client.
type node interface {
	cluster.Client
	kv.Transactor
	Status(ctx context.Context) (kv.Status, error)
}

// target is a running system, and what the clients know of it.
type target struct {
	// cluster is nil if the system was already running.
	cluster *cluster.Cluster
	nodes   []node
	byID    map[string]node
	status  kv.Status

	consistency   kv.Consistency
	keepsSiblings bool
	values        valuePool
	// seen is what any client last saw of each key. It is nil if no workload needs it.
	seen []atomic.Pointer[sighting]
}

type sighting struct {
	version kv.Version
	context kv.Context
}

func (t *target) connect(ctx context.Context, system System, nodes int, proxied bool) (err error) {
	for _, endpoint := range system.Endpoints {
		one, err := client.New([]string{endpoint}, append([]client.Option{client.WithoutRetries()}, system.Options...)...)
		if err != nil {
			return err
		}
		t.nodes = append(t.nodes, one)
	}
	if system.Store != nil {
		ctx, cancel := context.WithTimeout(ctx, startTimeout)
		defer cancel()
		if t.cluster, err = cluster.Start(ctx, cluster.Config{Store: system.Store, Nodes: nodes, Direct: !proxied}); err != nil {
			return err
		}
		for _, n := range t.cluster.Nodes() {
			one, ok := n.Client().(node)
			if !ok {
				return errors.New("its client lacks Status or Txn")
			}
			t.nodes = append(t.nodes, one)
		}
	}
	if len(t.nodes) == 0 {
		return errors.New("it has neither a store nor endpoints")
	}
	return t.survey(ctx)
}

// survey learns the nodes' ids, and who leads.
func (t *target) survey(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	t.byID = map[string]node{}
	for _, n := range t.nodes {
		if t.status, err = n.Status(ctx); err != nil {
			return err
		}
		t.byID[t.status.ID] = n
	}
	t.keepsSiblings = t.status.Can(kv.CapSiblings)
	return nil
}

func (t *target) close() (err error) {
	if t.cluster != nil {
		return t.cluster.Close()
	}
	for _, n := range t.nodes {
		if closer, ok := n.(io.Closer); ok {
			err = errors.Join(err, closer.Close())
		}
	}
	return err
}

// levelFor returns the wanted level if the system has it, or else the system's default.
func levelFor(status kv.Status, wanted kv.Consistency) kv.Consistency {
	quorumLevel := wanted == kv.One || wanted == kv.Quorum || wanted == kv.All
	switch {
	case !status.Can(kv.CapQuorums) && !status.Can(kv.CapCAS):
		return ""
	case wanted != "" && quorumLevel == status.Can(kv.CapQuorums):
		return wanted
	case status.Can(kv.CapQuorums):
		return kv.Quorum
	default:
		return kv.Linearizable
	}
}

func (t *target) nodeFor(key string, worker int, atLeader bool) node {
	if atLeader {
		if leader := t.byID[t.status.LeaderOf(key)]; leader != nil {
			return leader
		}
	}
	return t.nodes[worker%len(t.nodes)]
}

func (t *target) remember(key int, version kv.Version, past kv.Context) {
	if t.seen != nil {
		t.seen[key].Store(&sighting{version, past})
	}
}

func (t *target) recall(key int) sighting {
	if last := t.seen[key].Load(); last != nil {
		return *last
	}
	return sighting{}
}

// fill writes every key once, in batches where the system has them.
func (t *target) fill(ctx context.Context, keys, valueBytes int) error {
	batch, writers := 1, 64
	if t.status.Can(kv.CapTxn) || t.status.Can(kv.CapBatch) {
		batch, writers = min(kv.MaxTxnOps, max(1, (256<<10)/(valueBytes+1))), 8
	}
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for writer := range writers {
		rng := rand.New(rand.NewPCG(0, uint64(writer)))
		group.Go(func() (err error) {
			for err == nil {
				first := int(next.Add(int64(batch))) - batch
				if first >= keys {
					return nil
				}
				ops := make([]kv.Op, min(batch, keys-first))
				for i := range ops {
					ops[i] = kv.Op{Kind: kv.OpPut, Key: keyName(first + i), Value: t.values.next(rng, valueBytes)}
				}
				err = t.fillBatch(ctx, t.nodeFor(ops[0].Key, writer, true), first, ops)
			}
			return fmt.Errorf("write the keys: %w", err)
		})
	}
	return group.Wait()
}

func (t *target) fillBatch(ctx context.Context, to node, first int, ops []kv.Op) (err error) {
	for attempt := 0; attempt < fillAttempts && ctx.Err() == nil; attempt++ {
		time.Sleep(time.Duration(attempt) * 50 * time.Millisecond)
		var written kv.TxnResult
		attemptCtx, cancel := context.WithTimeout(ctx, requestTimeout)
		if len(ops) > 1 {
			written, err = to.Txn(attemptCtx, kv.TxnRequest{Ops: ops})
		} else {
			var one kv.WriteResult
			one, err = to.Put(attemptCtx, kv.PutRequest{Key: ops[0].Key, Value: ops[0].Value})
			written.Version, written.Context = one.Version, one.Context
		}
		cancel()
		if err == nil {
			for i := range ops {
				t.remember(first+i, written.Version, written.Context)
			}
			return nil
		}
	}
	return errors.Join(err, ctx.Err())
}
