package jepsen_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

func TestOneSeedGivesEveryStoreTheSameFaultsAndOperations(t *testing.T) {
	t.Parallel()
	const clients = 6
	play := func(name string, seed int64) (faults []string, streams [clients]string) {
		out := t.TempDir()
		r := run(t, jepsen.Test{Target: backend(t, name), Nemesis: "partition,skew", Time: time.Second, Seed: seed, Out: out})[0]
		for _, f := range r.Faults {
			faults = append(faults, f.Description)
		}
		slices.Sort(faults)
		file, err := os.Open(filepath.Join(out, r.History))
		must(t, err)
		defer func() { _ = file.Close() }()
		h, err := history.Read(t.Context(), file)
		must(t, err)
		for _, op := range h {
			if process, _ := op.Process.Int(); op.Type == history.Invoke && float64(op.Time)/1e6 < r.DurationMS {
				streams[process%clients] += fmt.Sprintln(op.Node, op.F, op.Value)
			}
		}
		return faults, streams
	}
	// A client that was held up does fewer operations, but the same ones.
	agree := func(a, b string) bool { return strings.HasPrefix(a, b) || strings.HasPrefix(b, a) }
	faults, streams := play("causal", 7)
	if again, same := play("lww", 7); !slices.Equal(faults, again) || !slices.EqualFunc(streams[:], same[:], agree) {
		t.Errorf("one seed gave %q and %q, with\n%q and\n%q", faults, again, streams, same)
	}
	if others, different := play("causal", 8); slices.Equal(faults, others) || slices.EqualFunc(streams[:], different[:], agree) {
		t.Errorf("two seeds gave %q and %q, with\n%q and\n%q", faults, others, streams, different)
	}
}

// mapStore is a store in this process. Its put stands in for that of the workloads' keys.
type mapStore struct {
	cluster.Store
	values sync.Map
	put    func(store func()) error
}

func (m *mapStore) Connect(string) (cluster.Client, error) { return m, nil }
func (m *mapStore) Ready(context.Context) error            { return nil }

func (m *mapStore) Profile() jepsen.Profile {
	return jepsen.Profile{Name: "map", Guarantees: []workload.Guarantee{workload.Linearizable}}
}

func (m *mapStore) Get(_ context.Context, req kv.GetRequest) (kv.GetResult, error) {
	stored, found := m.values.Load(req.Key)
	value, _ := stored.([]byte)
	return kv.GetResult{Found: found, Value: value}, nil
}

func (m *mapStore) Put(_ context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	if strings.Contains(req.Key, "/probe/") {
		return kv.WriteResult{}, nil
	}
	return kv.WriteResult{}, m.put(func() { m.values.Store(req.Key, req.Value) })
}

func TestThePromiseFollowsFromWhatTheClientsSaw(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		put  func(store func()) error
		want results.Promise
	}{
		{"honest", func(store func()) error { store(); return nil }, results.Held},
		{"drops writes", func(func()) error { return nil }, results.Broken},
		{"applies what it refused", func(store func()) error { store(); return kv.ErrUnavailable.Refuse("no") }, results.Broken},
		{"refuses every write", func(func()) error { return kv.ErrUnavailable.Refuse("no") }, results.Unknown},
		{"leaves every write in doubt", func(store func()) error { store(); return context.DeadlineExceeded }, results.Unknown},
	} {
		t.Run(c.name, func(t *testing.T) {
			test := jepsen.Test{Target: &mapStore{put: c.put}, Endpoints: []string{"a", "b"}, Time: 200 * time.Millisecond, Rate: 1000}
			r := runUntil(t, test, func(r results.Run) bool { return r.Ops.OK+r.Ops.Fail+r.Ops.Info > 40 })
			if r.Promise != c.want {
				t.Errorf("the promise is %s (%s), want %s", r.Promise, r.Reason, c.want)
			}
		})
	}
}
