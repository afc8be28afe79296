package jepsen

import (
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

type guarantees = []workload.Guarantee

var promises = map[string]Profile{
	"raft": {
		Promise:    "strict serializability under every fault",
		Guarantees: guarantees{workload.StrictSerializable},
		LocalReads: kv.Stale,
	},
	"hlc": {
		Promise:         "serializable always; each key linearizable while clocks are within the max offset; a node outside it stops itself",
		Guarantees:      guarantees{workload.Serializable, workload.ReadYourWrites, workload.MonotonicReads},
		WithGoodClocks:  guarantees{workload.Linearizable},
		LocalReads:      kv.Stale,
		StopsOnBadClock: true,
	},
	"truetime": {
		Promise:        "serializable always; strictly so while clock error is within epsilon",
		Guarantees:     guarantees{workload.Serializable, workload.ReadYourWrites, workload.MonotonicReads},
		WithGoodClocks: guarantees{workload.StrictSerializable},
		LocalReads:     kv.Stale,
	},
	"lww": {
		Promise:         "replicas converge; quorum reads never go back",
		WithDisksIntact: guarantees{workload.MonotonicReads},
		LocalReads:      kv.One,
	},
	"dvv": {
		Promise:    "replicas converge; no acknowledged write is dropped unless a later write had seen it",
		Guarantees: guarantees{workload.KeepsWrites},
		LocalReads: kv.One,
	},
	"revtree": {
		Promise:    "replicas converge on one winner; losing revisions stay readable",
		Guarantees: guarantees{workload.KeepsWrites},
		LocalReads: kv.One,
	},
	"causal": {
		Promise:    "causal consistency with convergence; any single node keeps serving",
		Guarantees: guarantees{workload.Causal},
	},
}

type ordoTarget struct{ cluster.Ordo }

// Ordo returns one of Ordo's backends as a Target. The binary is the ordo program, and the flags are
// added to each "ordo serve".
func Ordo(binary, backend string, flags ...string) Target {
	return ordoTarget{cluster.Ordo{Binary: binary, Backend: backend, Flags: flags, Faults: true}}
}

func (o ordoTarget) Profile() Profile {
	p, known := promises[o.Backend]
	if !known {
		p.Promise = "replicas converge"
	}
	p.Name, p.MovableClocks, p.Replaceable, p.Flags = o.Backend, true, true, []string{"--backend", o.Backend}
	for _, flag := range o.Flags {
		p.Flags = append(p.Flags, "--serve-flag="+flag)
		if value, ok := strings.CutPrefix(flag, "--crash-stop="); ok {
			on, _ := strconv.ParseBool(value)
			p.StopsOnBadClock = p.StopsOnBadClock && on
		}
	}
	return p
}
