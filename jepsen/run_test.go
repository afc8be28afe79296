package jepsen_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

func TestOneSeedGivesEveryStoreTheSameFaultsAndClocks(t *testing.T) {
	t.Parallel()
	play := func(name string, seed int64) (conditions []string) {
		r := run(t, jepsen.Test{Target: backend(t, name), Nemesis: "partition,skew", Time: time.Second, Seed: seed})[0]
		for _, f := range r.Faults {
			conditions = append(conditions, f.Description)
		}
		slices.Sort(conditions)
		if offsets := slices.Sorted(maps.Values(r.ClockOffsetsMS)); !slices.Equal(offsets, []float64{-4, 0, 4}) {
			t.Errorf("the standing clock offsets are %v", r.ClockOffsetsMS)
		}
		return append(conditions, fmt.Sprint(r.ClockOffsetsMS))
	}
	first := play("causal", 7)
	if again := play("lww", 7); !slices.Equal(first, again) {
		t.Errorf("one seed gave %q and %q", first, again)
	}
	if other := play("causal", 8); slices.Equal(first, other) {
		t.Errorf("two seeds both gave %q", first)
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
		{
			"applies what it refused", func(store func()) error {
				store()
				return kv.ErrUnavailable.Refuse("no")
			}, results.Broken,
		},
		{"refuses every write", func(func()) error { return kv.ErrUnavailable.Refuse("no") }, results.Unknown},
		{
			"leaves every write in doubt", func(store func()) error {
				store()
				return context.DeadlineExceeded
			}, results.Unknown,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := run(t, jepsen.Test{Target: &mapStore{put: c.put}, Endpoints: []string{"a", "b"}})[0]
				if r.Promise != c.want {
					t.Errorf("the promise is %s (%s), want %s", r.Promise, r.Reason, c.want)
				}
			})
		})
	}
}
