package jepsen_test

import (
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Package nemesis tests every fault on a fake host. These are the ones that also depend on the store.
func TestFaultsThatNeedTheStoresHelpStrikeRealNodes(t *testing.T) {
	t.Parallel()
	proved := map[string]func(results.Proof) bool{
		"wipe":      func(p results.Proof) bool { return p.ProcessesKilled == 1 && p.BytesWiped > 0 },
		"members":   func(p results.Proof) bool { return p.ProcessesKilled == 1 && p.BytesWiped > 0 },
		"restart":   func(p results.Proof) bool { return p.ProcessesKilled == 0 },
		"blip":      func(p results.Proof) bool { return len(p.OffsetsMS) == 1 },
		"skew-many": func(p results.Proof) bool { return len(p.OffsetsMS) > 0 },
	}
	for name, faults := range map[string]string{"raft": "wipe,members,restart", "dvv": "members,blip,skew-many"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := run(t, jepsen.Test{Target: backend(t, name), Nemesis: faults, Time: 3 * time.Second})[0]
			if wantHeld(t, r); len(r.Faults) != 3 {
				t.Errorf("the faults are %+v", r.Faults)
			}
			for _, f := range r.Faults {
				if f.Struck == nil || !proved[f.Nemesis](*f.Struck) {
					t.Errorf("%s has the proof %+v (%s)", f.Nemesis, f.Struck, f.Missed)
				}
			}
		})
	}
}
