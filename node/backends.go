package node

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/causalstore"
	"github.com/ordo-kv/ordo/dvvstore"
	"github.com/ordo-kv/ordo/hlcstore"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/lwwstore"
	"github.com/ordo-kv/ordo/raftstore"
	"github.com/ordo-kv/ordo/revstore"
)

// kind is a row of the table of backends. A new backend needs its own folder and one row here.
type kind struct {
	name         string
	open         backend.Open
	capabilities func() []kv.Capability
	// fixed names the flags that must stay as they were when the data directory was created, and be the
	// same on every node. shared names those that need only be the same on every node, and so can be
	// changed while the whole cluster is stopped.
	fixed, shared []string
	promise       Promise
}

var backends = []kind{{
	name: "raft", open: raftstore.Open, capabilities: raftstore.Capabilities,
	promise: Promise{
		Text:   "strict serializability under every fault",
		Always: []string{"strict-serializable"}, LocalReads: kv.Stale,
	},
}, {
	name: "hlc", open: hlcstore.Open, capabilities: hlcstore.Capabilities,
	fixed: []string{"shards"}, shared: []string{"max-offset"},
	promise: Promise{
		Text: "serializable always; each key linearizable while clocks are within the max offset; " +
			"a node outside it stops itself",
		Always: []string{"serializable", "causal"}, WithGoodClocks: []string{"linearizable"},
		LocalReads: kv.Stale, StopsOnBadClock: true,
	},
}, {
	name: "truetime", open: hlcstore.OpenTrueTime, capabilities: hlcstore.Capabilities, fixed: []string{"shards"},
	promise: Promise{
		Text:   "serializable always; strictly so while clock error is within epsilon",
		Always: []string{"serializable", "causal"}, WithGoodClocks: []string{"strict-serializable"},
		LocalReads: kv.Stale,
	},
}, {
	name: "lww", open: lwwstore.Open, capabilities: lwwstore.Capabilities,
	fixed: []string{"peers", "replicas", "granularity"},
	promise: Promise{
		Text:   "replicas converge; quorum reads never go back",
		Always: []string{"one-value"}, WithFullQuorums: []string{"monotonic-reads"}, LocalReads: kv.One,
	},
}, {
	name: "dvv", open: dvvstore.Open, capabilities: dvvstore.Capabilities, fixed: []string{"peers", "replicas"},
	promise: Promise{
		Text:            "replicas converge; no acknowledged write is dropped unless a later write had seen it",
		Always:          []string{"keeps-writes", "shows-conflicts"},
		WithFullQuorums: []string{"read-your-writes", "monotonic-reads"},
		LocalReads:      kv.One,
	},
}, {
	name: "revtree", open: revstore.Open, capabilities: revstore.Capabilities, fixed: []string{"peers", "replicas"},
	promise: Promise{
		Text:   "replicas converge on one winner; losing revisions stay readable",
		Always: []string{"keeps-writes", "one-value"}, WithFullQuorums: []string{"read-your-writes", "monotonic-reads"},
		LocalReads: kv.One,
	},
}, {
	name: "causal", open: causalstore.Open, capabilities: causalstore.Capabilities, fixed: []string{"peers"},
	promise: Promise{
		Text:   "causal consistency with convergence; any single node keeps serving",
		Always: []string{"causal", "serves-alone"},
	},
}}

// Backends returns the names of the backends, from the strongest order to the weakest.
func Backends() []string {
	var names []string
	for _, k := range backends {
		names = append(names, k.name)
	}
	return names
}

// Capabilities returns what a backend can do, or nil if there is none of that name.
func Capabilities(name string) []kv.Capability {
	k, err := findKind(name)
	if err != nil {
		return nil
	}
	return k.capabilities()
}

func findKind(name string) (kind, error) {
	for _, k := range backends {
		if k.name == name {
			return k, nil
		}
	}
	return kind{}, fmt.Errorf("there is no backend %q; choose from %s", name, strings.Join(Backends(), ", "))
}

func supporting(c kv.Capability) []string {
	return slices.DeleteFunc(Backends(), func(name string) bool { return !slices.Contains(Capabilities(name), c) })
}

func (k kind) changesMembers() bool { return slices.Contains(k.capabilities(), kv.CapMembers) }

// settings returns the values of the named flags. Of --peers only the ids count, since the route
// to a node may differ from host to host.
func (cfg Config) settings(names []string) map[string]string {
	all := map[string]string{
		"shards":      strconv.Itoa(cfg.Options.Shards),
		"max-offset":  cfg.Options.MaxOffset.String(),
		"replicas":    strconv.Itoa(cfg.Options.Replicas),
		"granularity": cfg.Options.Granularity,
		"peers":       strings.Join(cfg.members(), ","),
	}
	chosen := map[string]string{}
	for _, name := range names {
		chosen[name] = all[name]
	}
	return chosen
}
