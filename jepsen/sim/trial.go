package sim

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/internal/driver"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

// trial is one run of a hunt, with its faults written out so that they can be changed one by one.
type trial struct {
	cluster Cluster
	test    jepsen.Test
	faults  []nemesis.Timed
}

// settings has the values that a trial may give each flag of "ordo serve". They are far below the
// defaults, so that a run of seconds compacts its logs, sends snapshots, collects garbage and sheds
// load. A backend ignores the flags of others.
var settings = []struct {
	flag   string
	values []string
}{
	{"election-timeout", []string{"150ms", "250ms"}},
	{"snapshot-entries", []string{"2", "8", "32", "128"}},
	{"log-bytes", []string{"4096", "65536"}},
	{"batch-bytes", []string{"1", "256"}},
	{"disk-timeout", []string{"700ms"}},
	{"max-in-flight", []string{"2", "8"}},
	{"shards", []string{"1", "2", "2", "5"}},
	{"crash-stop", []string{"false"}},
	{"gc-ttl", []string{"2s", "5s"}},
	{"push-delay", []string{"1ms"}},
	{"repair-interval", []string{"200ms", "10s"}},
	{"granularity", []string{"item"}},
	{"tombstone-grace", []string{"500ms"}},
	{"sloppy-quorum", []string{"true", "false"}},
}

// drawTrial returns the trial of a seed. Apart from the workload, a seed draws the same for every backend.
func drawTrial(seed int64, backend, plant string) (t trial) {
	random := rand.New(rand.NewPCG(uint64(seed), 0x68756e74))
	t.test = jepsen.Test{
		Seed: seed, Nodes: oneOf(random, 1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 4, 5, 5, 5, 5, 6, 7),
		// Most runs are short and lightly loaded, since many schedules find more than a few long ones.
		Time: time.Duration(oneOf(random, 5, 5, 8, 8, 12)) * time.Second,
		Rate: oneOf[float64](random, 15, 15, 15, 30, 30, 60, 120, 120, 240),
		// Clients that give up soon keep the load up during a fault, and abandon requests half-way.
		Timeout: oneOf(random, 0, 250*time.Millisecond),
	}
	t.cluster = Cluster{
		Backend: backend, Plant: plant,
		RTT:      oneOf(random, 200*time.Microsecond, time.Millisecond, 5*time.Millisecond, 20*time.Millisecond),
		SyncTime: oneOf(random, 100*time.Microsecond, time.Millisecond, 8*time.Millisecond),
		// Even the largest of these caches is small, because zeroing its write buffers costs time.
		Flags: []string{"--cache-bytes=" + oneOf(random, "1048576", "8388608")},
	}
	for _, s := range settings {
		if value := oneOf(random, s.values...); random.IntN(3) > 0 {
			t.cluster.Flags = append(t.cluster.Flags, "--"+s.flag+"="+value)
		}
	}
	scope := nemesis.Scope{Nodes: t.test.Nodes, MovableClocks: true, Replaceable: true, Simulated: true}
	t.faults = nemesis.Draw(random, t.test.Time, scope)
	t.test.Workloads = []string{drawWorkload(random, t.cluster)}
	return t
}

// drawWorkload favours the workloads that test one of the backend's promises. On the others a run can
// fail only by a crash, or by not recovering or converging. Among the first it favours those that write
// several keys at once, since no other reaches a store's code for committing across shards.
func drawWorkload(random *rand.Rand, c Cluster) string {
	const favour, multiKeyFavour = 10, 30
	p := c.profile()
	promised := slices.Concat(p.Guarantees, p.WithGoodClocks, p.WithDisksIntact)
	store := driver.Config{Capabilities: node.Capabilities(c.Backend)}
	store.Nodes = []driver.Node{{Client: new(client.Client)}}
	var lots []string
	for _, name := range workload.Names() {
		switch tests, err := driver.Tests(name, store, promised); {
		case err != nil:
		case tests && (name == "bank" || name == "list-append"):
			lots = append(lots, slices.Repeat([]string{name}, multiKeyFavour)...)
		case tests:
			lots = append(lots, slices.Repeat([]string{name}, favour)...)
		default:
			lots = append(lots, name)
		}
	}
	return oneOf(random, lots...)
}

func oneOf[T int | float64 | string | time.Duration](random *rand.Rand, choices ...T) T {
	return choices[random.IntN(len(choices))]
}

// run runs the trial in a folder, which it empties first.
func (t trial) run(ctx context.Context, w Worker, dir string) (results.Run, cost, error) {
	if err := os.RemoveAll(dir); err != nil {
		return results.Run{}, cost{}, err
	}
	var faults []string
	for _, f := range t.faults {
		faults = append(faults, f.String())
	}
	var spent cost
	test := t.test
	test.Nemesis, test.Out = strings.Join(faults, ","), dir
	test.Target = delegated{worker: w, cluster: t.cluster, spent: &spent}
	runs, err := jepsen.Run(ctx, test)
	if err != nil {
		return results.Run{}, spent, err
	}
	return runs[0], spent, nil
}

// brokenCheck returns the first promised check that a run failed, or "".
func brokenCheck(run results.Run) string {
	for _, f := range run.Findings {
		if f.Promised && f.Verdict == checker.Invalid {
			return f.Check
		}
	}
	return ""
}
