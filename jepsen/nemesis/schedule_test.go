package nemesis

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func TestAScheduleDependsOnItsSeedAlone(t *testing.T) {
	const duration = 3 * time.Minute
	all, err := Parse(strings.Join(append(Names(), SimulatedNames()...), "+"))
	if err != nil {
		t.Fatal(err)
	}
	describe := func(seed int64) (text string) {
		for _, turns := range all.schedule(duration, 0, seed) {
			var free time.Duration
			for _, turn := range turns {
				if turn.start < free || turn.length <= 0 || turn.start+turn.length >= duration {
					t.Errorf("seed %d: %v does not fit between %v and %v", seed, turn.written(), free, duration)
				}
				free = turn.start + turn.length
				text += fmt.Sprintln(turn.kind.name, turn.start, turn.length, turn.seed)
			}
		}
		return text
	}
	for seed := range int64(20) {
		plan := describe(seed)
		if plan != describe(seed) || plan == describe(seed+1) {
			t.Errorf("seed %d does not decide the schedule", seed)
		}
		for _, k := range catalogue {
			if !strings.Contains("\n"+plan, "\n"+k.name+" ") {
				t.Errorf("seed %d leaves out %s", seed, k.name)
			}
		}
	}
}

func TestFaultsOutlastTheFailover(t *testing.T) {
	const failover = 5 * time.Second
	for _, turns := range mustParse(t, "partition,kill,pause").schedule(8*time.Second, failover, 1) {
		for _, turn := range turns {
			if turn.length < 2*failover {
				t.Errorf("%v is too short for a failover of %v", turn.written(), failover)
			}
		}
	}
}

func TestDrawnFaultsFitTheirCluster(t *testing.T) {
	const duration = 20 * time.Second
	scopes := []Scope{{Nodes: 1}, {Nodes: 3, MovableClocks: true}, {Nodes: 5, Replaceable: true, Simulated: true}}
	for seed := range uint64(300) {
		scope, free := scopes[seed%3], map[family]time.Duration{}
		drawn := Draw(rand.New(rand.NewPCG(seed, 0)), duration, scope)
		if len(drawn) == 0 {
			t.Errorf("seed %d draws no fault", seed)
		}
		for _, fault := range drawn {
			n := mustParse(t, fault.String())
			if err := n.FitsScope(scope); err != nil {
				t.Errorf("seed %d, in %+v: %v", seed, scope, err)
			}
			end := fault.Start + fault.Length
			if fault.Start < duration/10 || end > duration*4/5+time.Millisecond {
				t.Errorf("seed %d: %v is in the quiet time", seed, fault)
			}
			for _, lane := range n.timed[0].kind.exclusiveLanes() {
				if fault.Start < free[lane] {
					t.Errorf("seed %d: %v would undo a fault that lasts until %v", seed, fault, free[lane])
				}
				free[lane] = end
			}
		}
	}
}
