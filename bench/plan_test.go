package bench

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
)

func TestGrowthVariesOneThingAtATime(t *testing.T) {
	config := Config{
		Systems: []System{{Store: cluster.Ordo{}}}, Workloads: []string{"put"}, Growth: true, ValueBytes: 256,
		Clients: []int{64}, Keys: []int{10}, Rates: []int{5, 50}, RTTs: []time.Duration{0}, NodeCounts: []int{3},
	}
	var got []string
	for _, s := range config.stages() {
		text := fmt.Sprintf("%d nodes, %d x %d:", s.nodes, s.keys, s.valueBytes)
		for _, load := range s.loads {
			text += fmt.Sprintf(" %d@%d", load.Clients, load.Rate)
		}
		got = append(got, text)
	}
	want := []string{
		"3 nodes, 10 x 256: 2000@5 2000@50",
		"3 nodes, 10 x 256: 1@0 4@0 16@0 64@0 256@0 1000@0",
		"3 nodes, 10 x 256: 64@0", "5 nodes, 10 x 256: 64@0", "7 nodes, 10 x 256: 64@0",
		"3 nodes, 50000 x 4096: 64@0", "3 nodes, 500000 x 4096: 64@0",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}

	config.Keys = []int{10, 100}
	if stages := config.stages(); len(stages) != len(want)-1 || stages[len(stages)-1].keys != 100 {
		t.Errorf("the curve over clients has measured 10 keys already, but the stages are %+v", stages)
	}
}
