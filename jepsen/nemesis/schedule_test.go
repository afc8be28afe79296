package nemesis

import (
	"fmt"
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
					t.Errorf("seed %d: %s lasts %v from %v, and the last fault until %v", seed, turn.kind.name, turn.length, turn.start, free)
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

func TestParse(t *testing.T) {
	for names, want := range map[string]string{
		"none":                  "none",
		"kill+ skew,kill,none":  "kill,skew",
		"offset=20ms,partition": "offset=20ms,partition",
		"offset=-1s":            "needs an offset from 0 to 1m",
		"offset=soon":           "needs an offset from 0 to 1m",
		"kil":                   `unknown nemesis "kil"`,
	} {
		n, err := Parse(names)
		if err == nil && n.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v and %v, want %q", names, n, err, want)
		}
	}
}
