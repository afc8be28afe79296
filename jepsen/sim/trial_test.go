package sim

import (
	"maps"
	"reflect"
	"slices"
	"testing"

	"github.com/spf13/pflag"

	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

func TestSeedsDrawEverySizeWorkloadAndFault(t *testing.T) {
	sizes, workloads, faults := map[int]bool{}, map[string]bool{}, map[string]bool{}
	for seed := range int64(1000) {
		drawn := drawTrial(seed, "raft", "")
		if again := drawTrial(seed, "raft", ""); !reflect.DeepEqual(drawn, again) {
			t.Fatalf("seed %d drew %+v and then %+v", seed, drawn, again)
		}
		config, flags := node.DefaultConfig(), pflag.NewFlagSet("serve", pflag.ContinueOnError)
		config.Bind(flags)
		if err := flags.Parse(drawn.cluster.Flags); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		sizes[drawn.test.Nodes], workloads[drawn.test.Workloads[0]] = true, true
		for _, f := range drawn.faults {
			faults[f.Name] = true
			if f.Start+f.Length > drawn.test.Time {
				t.Fatalf("seed %d: %v outlasts the run of %v", seed, f, drawn.test.Time)
			}
		}
	}
	if got := slices.Sorted(maps.Keys(sizes)); !slices.Equal(got, []int{1, 2, 3, 4, 5, 6, 7}) {
		t.Errorf("the cluster sizes are %v", got)
	}
	if len(workloads) != len(workload.Names()) {
		t.Errorf("the workloads are only %v", workloads)
	}
	for _, name := range slices.Concat(nemesis.Names(), nemesis.SimulatedNames()) {
		if !faults[name] && name != "none" && name != "overlap" {
			t.Errorf("no seed drew %s", name)
		}
	}
}

func TestMostSeedsDrawAWorkloadThatTestsAPromise(t *testing.T) {
	drawn := map[string]int{}
	for seed := range int64(500) {
		drawn[drawTrial(seed, "dvv", "").test.Workloads[0]]++
	}
	// dvv promises to keep writes, has no transactions, and has no locks.
	if drawn["set"] < 3*drawn["bank"] || drawn["bank"] == 0 || drawn["lock"] != 0 {
		t.Errorf("the workloads were %v", drawn)
	}
}

func TestShardsRunEachSeedOnce(t *testing.T) {
	whole := Hunt{First: 100, Seeds: 23}
	for _, numbers := range [][]int{{0, 1, 2, 3}, {1, 2, 3, 4}} {
		var seeds []int64
		for _, number := range numbers {
			part := whole
			part.Shard, part.Shards = number, len(numbers)
			seeds = slices.AppendSeq(seeds, part.seeds())
		}
		slices.Sort(seeds)
		if want := slices.Collect(whole.seeds()); len(want) != 23 || !slices.Equal(seeds, want) {
			t.Errorf("the shards %v ran %v", numbers, seeds)
		}
	}
}
