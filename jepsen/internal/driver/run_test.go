package driver

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// memoryStore is a linearizable store with compare-and-set, whose every request takes the same time.
// It counts a round trip and two syncs for a write, and now and then some syncs in the background.
type memoryStore struct {
	latency time.Duration

	mu     sync.Mutex
	values map[string]kv.GetResult
	writes int64
}

func (m *memoryStore) serve() (done func()) {
	time.Sleep(m.latency)
	m.mu.Lock()
	return m.mu.Unlock
}

func (m *memoryStore) Ready(context.Context) error { return nil }

func (m *memoryStore) Get(_ context.Context, req kv.GetRequest) (kv.GetResult, error) {
	defer m.serve()()
	return m.values[req.Key], nil
}

func (m *memoryStore) Put(_ context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	defer m.serve()()
	if !req.If.Holds(m.values[req.Key].Version) {
		return kv.WriteResult{}, kv.ErrPrecondition.Refuse("the key has changed")
	}
	m.writes++
	version := kv.Version(strconv.FormatInt(m.writes, 10))
	m.values[req.Key] = kv.GetResult{Found: true, Value: req.Value, Version: version}
	return kv.WriteResult{Version: version}, nil
}

func (m *memoryStore) Delete(_ context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	defer m.serve()()
	delete(m.values, req.Key)
	return kv.WriteResult{}, nil
}

func (m *memoryStore) Status(context.Context) (kv.Status, error) {
	defer m.serve()()
	return kv.Status{
		Counters: map[string]int64{roundTripsCounter: m.writes, syncsCounter: 2*m.writes + 5*(m.writes/2)},
	}, nil
}

func memoryNodes(count int, latency time.Duration) []Node {
	store := &memoryStore{latency: latency, values: map[string]kv.GetResult{}}
	return each(count, func(i int) Node { return Node{ID: "n" + strconv.Itoa(i+1), Client: store} })
}

// play runs a workload for four seconds of simulated time. It returns the judged run, and each
// invocation that was made before the final reads, in no particular order.
func play(t *testing.T, name string, config Config, edges ...time.Duration) (run results.Run, invoked []string) {
	t.Helper()
	config.History, config.Rate = filepath.Join(t.TempDir(), "history.jsonl"), 60
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var d *Driver
	synctest.Test(t, func(t *testing.T) {
		var err error
		config.Start = time.Now()
		if d, err = New(name, config); err != nil {
			t.Fatal(err)
		}
		stop := make(chan struct{})
		time.AfterFunc(4*time.Second, func() { close(stop) })
		d.Run(t.Context(), stop, edges)
		converged := d.Converge(t.Context(), "")
		if converged.Verdict != checker.Valid || d.Finish(t.Context()) != nil {
			t.Fatalf("the run did not end well: %+v", converged)
		}
	})
	must(d.Close())
	must(d.Judge(t.Context(), []workload.Guarantee{workload.Linearizable}, &run))
	file, err := os.Open(config.History)
	must(err)
	defer func() { _ = file.Close() }()
	h, err := history.Read(t.Context(), file)
	must(err)
	for _, op := range h {
		if op.Type == history.Invoke && !op.Final {
			invoked = append(invoked, fmt.Sprint(op.Node, " ", op.F, " ", op.Value))
		}
	}
	slices.Sort(invoked)
	return run, invoked
}

func TestASoundStorePassesOnAnyNumberOfNodes(t *testing.T) {
	for _, name := range slices.DeleteFunc(workload.Names(), func(name string) bool { return name == "lock" }) {
		for _, nodes := range []int{1, 2, 3, 7, 15} {
			run, _ := play(t, name, Config{
				Nodes: memoryNodes(nodes, time.Millisecond), Capabilities: []kv.Capability{kv.CapCAS},
			})
			for _, f := range run.Findings {
				if f.Verdict == checker.Unknown || !f.Emulated && (f.Verdict != checker.Valid || !f.Promised) {
					t.Errorf("%s on %d nodes: %+v", name, nodes, f)
				}
			}
		}
	}
}

func TestAStoreIsNotBlamedForWhatItsClientsEmulate(t *testing.T) {
	for name, check := range map[string]string{
		"race": "one-winner", "set": "keeps-adds", "counter": "counts-every-add", "bank": "conserves-money",
	} {
		run, _ := play(t, name, Config{Nodes: memoryNodes(3, time.Millisecond)})
		if f, _ := run.Finding(check); f.Verdict != checker.Invalid || !f.Emulated {
			t.Errorf("%s: %+v", name, f)
		}
		for _, f := range run.Findings {
			if f.Promised && f.Verdict != checker.Valid {
				t.Errorf("%s: %+v", name, f)
			}
		}
	}
}

func TestTheSeedAloneDecidesTheOperations(t *testing.T) {
	operations := func(seed int64, latency time.Duration, edges ...time.Duration) []string {
		_, invoked := play(t, "register", Config{Nodes: memoryNodes(3, latency), Seed: seed}, edges...)
		return invoked
	}
	calm := operations(7, time.Microsecond)
	if slower := operations(7, 10*time.Microsecond); !slices.Equal(calm, slower) {
		t.Errorf("one seed gave\n%q and\n%q", calm, slower)
	}
	if slices.Equal(calm, operations(8, time.Microsecond)) {
		t.Error("two seeds gave the same operations")
	}
	surging := operations(7, time.Microsecond, time.Second, 3*time.Second)
	missing := slices.ContainsFunc(calm, func(op string) bool { return !slices.Contains(surging, op) })
	if missing || len(surging) <= len(calm) {
		t.Errorf("a fault must add operations and change none: got %d, and %d without it", len(surging), len(calm))
	}
}

func TestCostsLeaveOutBackgroundWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		costs, err := MeasureCosts(t.Context(), memoryNodes(1, 3*time.Millisecond), "cost")
		var got []string
		for _, c := range costs {
			got = append(got, fmt.Sprint(c.Op, " ", *c.RoundTrips, *c.Syncs, c.CommitWaitMS, *c.LatencyMS))
		}
		if want := []string{"write 1 2 <nil> 3", "read 0 0 <nil> 3"}; err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q (%v), want %q", got, err, want)
		}
	})
}
