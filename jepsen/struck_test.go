package jepsen_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

func TestEveryKindOfFaultCarriesItsProof(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{
		Target: backend(t, "raft"), Nemesis: "partition-leader,jitter,kill,pause,skew", Time: 3 * time.Second,
	}
	proved := map[string]func(results.Proof) bool{
		"partition-leader": func(p results.Proof) bool {
			return p.ConnectionsReset+p.ConnectionsHeld+p.BytesHeld > 0 && p.LeaderBefore != ""
		},
		"jitter": func(p results.Proof) bool { return p.BytesDelayed > 0 },
		"kill":   func(p results.Proof) bool { return p.ProcessesKilled == 1 },
		"pause":  func(p results.Proof) bool { return p.ProcessesStopped == 1 },
		"skew":   func(p results.Proof) bool { return len(p.OffsetsMS) > 0 },
	}
	faults := run(t, test)[0].Faults
	if len(faults) != len(proved) {
		t.Errorf("got %d faults, want %d", len(faults), len(proved))
	}
	for _, f := range faults {
		if f.Struck == nil || !proved[f.Nemesis](*f.Struck) {
			t.Errorf("%s has the proof %+v (%s)", f.Nemesis, f.Struck, f.Missed)
		}
	}
}

// silentStore has nodes that never send each other anything, since they share one map.
type silentStore struct{ *mapStore }

func (silentStore) Command(cluster.Launch) []string { return []string{"sleep", "600"} }

func TestARunWhoseFaultMissedIsUndecided(t *testing.T) {
	t.Parallel()
	store := silentStore{&mapStore{put: func(store func()) error { store(); return nil }}}
	r := run(t, jepsen.Test{Target: store, Nemesis: "partition", Time: time.Second, Rate: 20})[0]
	if r.Promise != results.Unknown || !strings.Contains(r.Reason, "partition did not strike") ||
		r.Faults[0].Struck != nil {
		t.Errorf("the promise is %s (%s), with the faults %+v", r.Promise, r.Reason, r.Faults)
	}
}

// replicatedStore has a read-only replica at the endpoint "replica".
type replicatedStore struct{ *mapStore }

func (s replicatedStore) Connect(endpoint string) (cluster.Client, error) {
	if endpoint == "replica" {
		return readOnly{s.mapStore}, nil
	}
	return s.mapStore, nil
}

type readOnly struct{ cluster.Client }

func (readOnly) Put(context.Context, kv.PutRequest) (kv.WriteResult, error) {
	return kv.WriteResult{}, kv.ErrForbidden.Refuse("READONLY")
}

func TestAReplicaThatRefusesWritesIsReady(t *testing.T) {
	t.Parallel()
	store := replicatedStore{&mapStore{put: func(store func()) error { store(); return nil }}}
	r := run(t, jepsen.Test{Target: store, Endpoints: []string{"replica", "primary"}, Time: 200 * time.Millisecond})[0]
	if r.Checks["recovers"] != checker.Valid {
		t.Errorf("the checks are %v: %s", r.Checks, r.Reason)
	}
}
