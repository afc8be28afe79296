package driver

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

const (
	costSamples = 15
	// quietPause gives the replicas that a write did not wait for the time to sync it. A Raft leader
	// may hold entries back for 20 ms from a follower that its majority does not need.
	quietPause = 30 * time.Millisecond
)

// The nodes' counters that costs are taken from.
const (
	roundTripsCounter = "round_trips"
	syncsCounter      = "syncs"
	commitWaitCounter = "commit_wait_ms"
)

type statusReporter interface {
	Status(ctx context.Context) (kv.Status, error)
}

// costSample is one request's latency, and how far each counter rose on all nodes together.
type costSample struct {
	latencyMS float64
	counts    map[string]int64
}

// MeasureCosts counts what one write and one read cost through each node of an idle cluster. It sends
// them one at a time, and reads the nodes' counters before and after each.
func MeasureCosts(ctx context.Context, nodes []Node, key string) (costs []results.Cost, err error) {
	p := &costProbe{nodes: nodes, key: key}
	for _, node := range nodes {
		var writes, reads []costSample
		for range costSamples {
			write, read := p.sample(ctx, node)
			if p.err != nil {
				return nil, fmt.Errorf("count the costs on %s: %w", node.ID, p.err)
			}
			writes, reads = append(writes, write), append(reads, read)
		}
		costs = append(costs, costOf("write", node, writes), costOf("read", node, reads))
	}
	return costs, nil
}

// costProbe writes and reads one key. After its first error it sends nothing more.
type costProbe struct {
	nodes []Node
	key   string
	// past is the context of the latest reply, with which a write replaces the one before it.
	past kv.Context
	err  error
}

func (p *costProbe) sample(ctx context.Context, node Node) (write, read costSample) {
	start := p.counters(ctx)
	write.latencyMS = p.timed(func() (kv.Context, error) {
		req := kv.PutRequest{Key: p.key, Value: []byte("cost"), WriteOptions: kv.WriteOptions{Context: p.past}}
		result, err := node.Client.Put(ctx, req)
		return result.Context, err
	})
	acknowledged := p.counters(ctx)
	// Syncs go on after the acknowledgement. A read that carries the write's context waits for them.
	for _, other := range p.nodes {
		p.get(ctx, other, p.past)
	}
	wait.Sleep(ctx, quietPause)
	replicated := p.counters(ctx)
	read.latencyMS = p.get(ctx, node, nil)
	write.counts, read.counts = rise(start, acknowledged), rise(replicated, p.counters(ctx))
	if syncs, counted := rise(start, replicated)[syncsCounter]; counted {
		write.counts[syncsCounter] = syncs
	}
	return write, read
}

func (p *costProbe) get(ctx context.Context, node Node, past kv.Context) (ms float64) {
	return p.timed(func() (kv.Context, error) {
		result, err := node.Client.Get(ctx, kv.GetRequest{Key: p.key, ReadOptions: kv.ReadOptions{Context: past}})
		return result.Context, err
	})
}

func (p *costProbe) timed(request func() (kv.Context, error)) (ms float64) {
	start := time.Now()
	if p.err == nil {
		p.past, p.err = request()
	}
	return float64(time.Since(start)) / float64(time.Millisecond)
}

// counters sums each counter over the nodes.
func (p *costProbe) counters(ctx context.Context) map[string]int64 {
	sums := map[string]int64{}
	for _, node := range p.nodes {
		if reporter, ok := node.Client.(statusReporter); ok && p.err == nil {
			var status kv.Status
			status, p.err = reporter.Status(ctx)
			for name, count := range status.Counters {
				sums[name] += count
			}
		}
	}
	return sums
}

func rise(before, after map[string]int64) map[string]int64 {
	risen := map[string]int64{}
	for name, count := range after {
		risen[name] = count - before[name]
	}
	return risen
}

// costOf takes the lower quartile of each count. Background work, such as the renewal of a lease, adds
// to some samples, and a replica that is unusually late takes away from a few.
func costOf(op string, node Node, samples []costSample) results.Cost {
	count := func(name string) *int64 {
		if _, counted := samples[0].counts[name]; !counted {
			return nil
		}
		counts := each(len(samples), func(i int) int64 { return samples[i].counts[name] })
		slices.Sort(counts)
		return new(counts[len(counts)/4])
	}
	cost := results.Cost{
		Op: op, Node: node.ID,
		RoundTrips: count(roundTripsCounter), Syncs: count(syncsCounter), CommitWaitMS: count(commitWaitCounter),
	}
	times := each(len(samples), func(i int) float64 { return samples[i].latencyMS })
	slices.Sort(times)
	if median, firm := quantile(times, 0.5); firm {
		cost.LatencyMS = &median
	}
	return cost
}
