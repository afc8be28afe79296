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

// kind is a row of the table of backends.
type kind struct {
	name         string
	open         backend.Open
	capabilities func() []kv.Capability
	// fixed names the flags that a data directory and its peers are held to, and shared those that
	// only the peers are, which can be changed while the whole cluster is stopped.
	fixed, shared []string
}

var backends = []kind{
	{name: "raft", open: raftstore.Open, capabilities: raftstore.Capabilities},
	{name: "hlc", open: hlcstore.Open, capabilities: hlcstore.Capabilities, fixed: []string{"shards"}, shared: []string{"max-offset"}},
	{name: "truetime", open: hlcstore.OpenTrueTime, capabilities: hlcstore.Capabilities, fixed: []string{"shards"}},
	{name: "lww", open: lwwstore.Open, capabilities: lwwstore.Capabilities, fixed: []string{"peers", "replicas", "granularity"}},
	{name: "dvv", open: dvvstore.Open, capabilities: dvvstore.Capabilities, fixed: []string{"peers", "replicas"}},
	{name: "revtree", open: revstore.Open, capabilities: revstore.Capabilities, fixed: []string{"peers", "replicas"}},
	{name: "causal", open: causalstore.Open, capabilities: causalstore.Capabilities, fixed: []string{"peers"}},
}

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
