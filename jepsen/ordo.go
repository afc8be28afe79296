package jepsen

import (
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

type guarantees = []workload.Guarantee

type ordoTarget struct{ cluster.Ordo }

// Ordo returns one of Ordo's backends as a Target. The binary is the ordo program, and the flags are
// added to each "ordo serve".
func Ordo(binary, backend string, flags ...string) Target {
	return ordoTarget{cluster.Ordo{Binary: binary, Backend: backend, Flags: flags, Faults: true}}
}

// Profile takes the promise from the table of backends, less what the flags turn off.
func (o ordoTarget) Profile() Profile {
	promise, known := node.PromiseOf(o.Backend)
	if !known { // The binary may be newer than this package.
		promise.Text = "replicas converge"
	}
	p := Profile{
		Name: o.Backend, Promise: promise.Text,
		Guarantees: named(promise.Always), WithGoodClocks: named(promise.WithGoodClocks),
		LocalReads: promise.LocalReads, MovableClocks: true, Replaceable: true,
		StopsOnBadClock: promise.StopsOnBadClock && o.isOn("--crash-stop", true),
		Flags:           []string{"--backend", o.Backend},
	}
	if !o.isOn("--sloppy-quorum", false) {
		p.WithDisksIntact = named(promise.WithFullQuorums)
	}
	for _, flag := range o.Flags {
		p.Flags = append(p.Flags, "--serve-flag="+flag)
	}
	return p
}

// isOn returns the value that the nodes' flags give to a switch.
func (o ordoTarget) isOn(name string, byDefault bool) bool {
	on := byDefault
	for _, flag := range o.Flags {
		if flag == name {
			on = true
		} else if value, given := strings.CutPrefix(flag, name+"="); given {
			on, _ = strconv.ParseBool(value)
		}
	}
	return on
}

func named(names []string) (all guarantees) {
	for _, name := range names {
		all = append(all, workload.Guarantee(name))
	}
	return all
}
