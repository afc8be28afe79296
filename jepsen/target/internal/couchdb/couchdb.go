// Package couchdb runs a CouchDB cluster with one database, which has one shard and up to three copies.
package couchdb

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// Settings are how many copies a write and a read wait for. CouchDB's default is a majority.
var Settings = []server.Setting{
	{Name: "w", Values: []string{"majority", "1", "2", "3"}},
	{Name: "r", Values: []string{"majority", "1", "2", "3"}},
}

// name is that of the database, the administrator and the password. The network is private.
const name = "ordo"

type target struct {
	server.Config
	program string
	// defaults is the path of the default.ini that came with the program.
	defaults string
}

// Open finds couchdb on PATH, or where its own packages put it.
func Open(config server.Config) (jepsen.Target, error) {
	program, err := server.Find("install it with "+server.FromConda("couchdb"), "couchdb", "/opt/couchdb/bin/couchdb")
	if err != nil {
		return nil, err
	}
	if err := cluster.NamespacesAvailable(); err != nil {
		return nil, fmt.Errorf("each CouchDB node needs an address of its own, and %w", err)
	}
	script, err := filepath.EvalSymlinks(program)
	return target{config, program, filepath.Join(filepath.Dir(script), "..", "etc", "default.ini")}, err
}

func (t target) Profile() jepsen.Profile {
	return jepsen.Profile{
		Name:            "couchdb",
		Promise:         "replicas converge on one winner; losing revisions stay readable",
		Guarantees:      []workload.Guarantee{workload.KeepsWrites, workload.OneValue},
		Capabilities:    []kv.Capability{kv.CapRevisions},
		LocalReads:      kv.One,
		NeedsNamespaces: true,
		Flags:           t.Selectors,
	}
}

func (target) Ports() map[string]int { return map[string]int{"client": 5984, "peer": 9100} }

func erlangName(address string) string {
	host, _ := server.Split(address)
	return "couchdb@" + host
}

// Command names the files in the variables that the couchdb script reads. The script splits the list of
// ini files at spaces, so those are given as arguments.
func (t target) Command(l cluster.Launch) []string {
	args := []string{"/usr/bin/env", "HOME=" + l.Data, "ERL_CRASH_DUMP_SECONDS=0", "COUCHDB_INI_FILES="}
	args = append(args, "COUCHDB_ARGS_FILE="+filepath.Join(l.Data, "vm.args"), t.program)
	return slices.Concat(args, []string{"-couch_ini", t.defaults, filepath.Join(l.Data, "local.ini")}, t.Flags)
}

// SetUp writes the node's configuration. It shortens the time in which Erlang notices a silent node
// from 60 s to 2 s, so that a partition lasts long enough for each side to carry on alone.
func (target) SetUp(_ context.Context, n *cluster.Node) error {
	l := n.Launch()
	host, port := server.Split(l.Listen)
	_, peerPort := server.Split(l.PeerListen)
	machine := server.Lines(
		"-name "+erlangName(l.Listen), "-setcookie "+name, "-noinput", "+Bd", "+S 2:2", "+SDio 4",
		"+sbwt none", "+sbwtdcpu none", "+sbwtdio none", // Idle schedulers sleep, and do not spin.
		"-kernel inet_dist_listen_min "+peerPort, "-kernel inet_dist_listen_max "+peerPort,
		"-kernel net_ticktime 2", "-kernel net_setuptime 2", "-kernel prevent_overlapping_partitions false",
		"-kernel error_logger silent", "-sasl sasl_error_logger false",
	)
	local := server.Lines(
		"[couchdb]", "database_dir = "+l.Data, "view_index_dir = "+l.Data, "uuid = "+strings.Repeat("0", 32),
		"[chttpd]", "bind_address = "+host, "port = "+port,
		"[chttpd_auth]", "iterations = 10", // Every request carries the password, which is hashed each time.
		"[admins]", name+" = "+name,
		"[cluster]", "reconnect_interval_sec = 1",
		"[log]", "level = warning",
	)
	return errors.Join(
		os.WriteFile(filepath.Join(l.Data, "vm.args"), machine, 0o600),
		os.WriteFile(filepath.Join(l.Data, "local.ini"), local, 0o600),
	)
}

// Bootstrap joins the nodes, and creates the database once they all see each other.
func (target) Bootstrap(ctx context.Context, c *cluster.Cluster) error {
	nodes := c.Nodes()
	first := nodes[0].Client().(*client)
	create := func(path string) error {
		return server.Retry(ctx, func() error {
			err := first.call(ctx, http.MethodPut, path, &document{}, new(written))
			if isStatus(err, http.StatusConflict) || isStatus(err, http.StatusPreconditionFailed) {
				return nil // An earlier attempt took effect.
			}
			return err
		})
	}
	for _, n := range nodes[1:] {
		if err := create("/_node/_local/_nodes/" + erlangName(n.Endpoint())); err != nil {
			return err
		}
	}
	for _, n := range nodes {
		if err := server.Retry(ctx, func() error { return n.Client().(*client).seesAll(ctx) }); err != nil {
			return err
		}
	}
	return create(fmt.Sprintf("/%s?q=1&n=%d", name, min(3, len(nodes))))
}
