package file

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

type target struct {
	server.Config
	spec *Spec
}

// Open returns the file's store with the user's settings.
func (s *Spec) Open(config server.Config) (jepsen.Target, error) {
	if len(config.Flags) > 0 {
		return nil, errors.New("a target file has its own commands, and takes --set in place of --serve-flag")
	}
	return target{config, s}, nil
}

func (s *Spec) has(operation string) bool { return slices.Contains(s.Operations, operation) }

func (t target) Profile() jepsen.Profile {
	s := t.spec
	words := []string{"replicas converge"}
	for _, g := range s.Guarantees {
		words = append(words, string(g))
	}
	p := jepsen.Profile{
		Name: s.Name, Promise: cmp.Or(s.Promise, strings.Join(words, "; ")), Guarantees: s.Guarantees,
		Failover: s.failover, NeedsNamespaces: !s.Proxies, Flags: t.Selectors,
	}
	if s.has("cas") || s.has("txn") {
		p.Capabilities = append(p.Capabilities, kv.CapCAS)
	}
	if s.has("txn") {
		p.Capabilities = append(p.Capabilities, kv.CapTxn)
	}
	if s.has("local-get") {
		p.LocalReads = kv.Stale
	}
	return p
}

// Ports always names the client port, so that nodes can dial each other on it.
func (t target) Ports() map[string]int {
	ports := map[string]int{"client": 7070}
	maps.Copy(ports, t.spec.Ports)
	return ports
}

func (t target) commands(id string) commands {
	_, c := t.spec.commandsOf(id)
	return c
}

// shell returns the command line that runs a script for a node, in the folder of the file. The script
// stops at the first command that fails, and at a variable that is not set.
func (t target) shell(l cluster.Launch, script string) []string {
	run := []string{"/bin/sh", "-euc", `cd "$1"; shift; ` + script, t.spec.Name, t.spec.dir}
	return slices.Concat([]string{"/usr/bin/env"}, t.variables(l), run)
}

// variables tells a command about its node and the others. Names and values travel as variables, and
// not inside the script, so that no path needs quoting.
func (t target) variables(l cluster.Launch) (variables []string) {
	set := func(name, value string) {
		variables = append(variables, strings.ToUpper(strings.ReplaceAll(name, "-", "_"))+"="+value)
	}
	role, _ := t.spec.commandsOf(l.ID)
	set("node", l.ID)
	set("number", strconv.Itoa(server.Number(l)))
	set("role", role)
	set("data", l.Data)
	var ids []string
	lists := map[string][]string{}
	for _, peer := range l.Peers {
		ids = append(ids, peer.ID)
		for name, address := range l.Addresses[peer.ID] {
			host, port := server.Split(address)
			set(peer.ID+"_host", host)
			set(peer.ID+"_"+name+"_port", port)
			lists[name] = append(lists[name], peer.ID+"="+address)
			if peer.ID == l.ID {
				set("host", host)
				set(name+"_port", port)
			}
		}
	}
	set("nodes", strings.Join(ids, " "))
	for name, list := range lists {
		set(name+"_addresses", strings.Join(list, ","))
	}
	for name, value := range t.Settings {
		set("set_"+name, value)
	}
	slices.Sort(variables)
	return slices.Compact(variables)
}

func (t target) Command(l cluster.Launch) []string { return t.shell(l, t.commands(l.ID).Start) }

func (t target) run(ctx context.Context, n *cluster.Node, script string) error {
	if script == "" {
		return nil
	}
	return n.Run(ctx, t.shell(n.Launch(), script)...)
}

func (t target) SetUp(ctx context.Context, n *cluster.Node) error {
	return t.run(ctx, n, t.commands(n.ID()).Setup)
}

// Bootstrap repeats the first node's command until it succeeds, since the servers may still be starting.
func (t target) Bootstrap(ctx context.Context, c *cluster.Cluster) error {
	first := c.Nodes()[0]
	return server.Retry(ctx, func() error { return t.run(ctx, first, t.commands(first.ID()).Bootstrap) })
}
