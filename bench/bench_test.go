package bench

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/raftstore"
)

// scripted is a node whose reads take as long, and end as, the script says.
type scripted struct {
	node
	script func() error
}

func (s scripted) Get(context.Context, kv.GetRequest) (kv.GetResult, error) {
	return kv.GetResult{Found: true}, s.script()
}

func driveScript(t *testing.T, rate int, script func(call int) error) (seen tally) {
	synctest.Test(t, func(t *testing.T) {
		calls := 0
		one := &target{nodes: []node{scripted{script: func() error { calls++; return script(calls) }}}}
		load := Load{Workload: "get", Distribution: uniform, Keys: 10, Clients: 1, Rate: rate}
		seen, _ = one.drive(t.Context(), load, time.Second, 10*time.Second, 1)
	})
	return seen
}

func TestFixedRateChargesAStallToTheRequestsBehindIt(t *testing.T) {
	stall := func(call int) error {
		time.Sleep(time.Millisecond)
		if call == 1500 {
			time.Sleep(2 * time.Second)
		}
		return nil
	}
	if p99 := driveScript(t, 0, stall).latencies.ValueAtPercentile(99); p99 > 1100 {
		t.Errorf("a closed loop has one slow request, but its p99 is %d µs", p99)
	}
	if p99 := driveScript(t, 200, stall).latencies.ValueAtPercentile(99); p99 < 1_800_000 {
		t.Errorf("a fifth of the requests were due during the stall, but their p99 is %d µs", p99)
	}
}

func TestOnlySuccessesAfterTheWarmUpAreThroughput(t *testing.T) {
	seen := driveScript(t, 100, func(call int) error {
		time.Sleep(time.Millisecond)
		return []error{nil, errors.New("broken"), kv.ErrPrecondition.Refuse("lost"), nil}[call%4]
	})
	if seen.succeeded != 500 || seen.conflicts != 250 || seen.errors < 250 || seen.errors > 251 {
		t.Fatalf("of 1,000 requests: %+v", seen)
	}
}

func TestZipfianKeysFollowTheirLaw(t *testing.T) {
	const keys, draws = 1000, 200_000
	pick, rng, counts := newPicker(zipfian, keys), rand.New(rand.NewPCG(1, 1)), make([]int, keys)
	for range draws {
		counts[pick(rng)]++
	}
	slices.Sort(counts)
	ratio, want := float64(counts[keys-1])/float64(counts[keys-10]), math.Pow(10, zipfExponent)
	if math.Abs(ratio/want-1) > 0.1 {
		t.Errorf("the hottest key is drawn %.1f times as often as the tenth, want %.1f", ratio, want)
	}
	if counts[0] == 0 {
		t.Error("some key is never drawn")
	}
}

func TestEveryWorkloadRunsAndItsReportOpensAgain(t *testing.T) {
	store := storetest.Start(t, storetest.Config{Open: raftstore.Open, Nodes: 1}).Stores()[0]
	server := httptest.NewServer(api.New(store, api.Config{Backend: "raft"}))
	defer server.Close()
	config := Config{
		Systems: []System{{Name: "raft", Endpoints: []string{server.URL}}}, Workloads: Workloads(),
		Clients: []int{4}, Keys: []int{200}, Rates: []int{0}, RTTs: []time.Duration{0}, ValueBytes: 16, Rounds: 1,
	}
	var report Report
	// A busy machine may finish nothing in a short time, so the time grows until each load has.
	for config.Time = 50 * time.Millisecond; ; config.Time *= 4 {
		var err error
		if report, err = Run(t.Context(), config); err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(report.Results, func(r Result) bool { return r.Succeeded == 0 }) {
			break
		}
		if config.Time > 5*time.Second {
			t.Fatalf("some load never succeeds: %+v", report.Results)
		}
	}
	for _, r := range report.Results {
		if r.Errors > 0 || r.P50MS.Median > r.P999MS.Median || r.Consistency != kv.Linearizable {
			t.Errorf("%+v", r)
		}
	}

	dir := t.TempDir()
	if err := report.Save(dir); err != nil {
		t.Fatal(err)
	}
	if again, err := Open(dir); err != nil || !reflect.DeepEqual(again, report) {
		t.Errorf("the report came back as %+v, %v", again, err)
	}
	newer := []byte("\ufeff" + `{"format":2,"results":"new"}`)
	if err := os.WriteFile(filepath.Join(dir, FileName), newer, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a newer format: %v", err)
	}
}
