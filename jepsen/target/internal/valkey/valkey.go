// Package valkey runs Valkey or Redis with Sentinel. Each node has a server and a Sentinel, and the
// first node starts as the primary.
package valkey

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

// Settings have the servers' own names and defaults, except wait, which is the number of replicas
// that the client asks WAIT for after each write.
var Settings = []server.Setting{
	{Name: "appendonly", Values: []string{"no", "yes"}},
	{Name: "appendfsync", Values: []string{"everysec", "always", "no"}},
	{Name: "min-replicas-to-write", Values: []string{"0", "1", "2"}},
	{Name: "wait", Values: []string{"0", "1", "2"}},
}

const (
	// group is the name by which the Sentinels know the primary and its replicas.
	group        = "ordo"
	sentinelPort = "sentinel"
)

type target struct {
	server.Config
	name, program string
}

// OpenValkey returns Valkey. Redis stands in for it if only that is installed, and the results say so.
func OpenValkey(config server.Config) (jepsen.Target, error) {
	install := `install it with "apt install valkey-server", or with ` + server.FromConda("valkey-server")
	program, err := server.Find(install, "valkey-server", "redis-server")
	return target{config, "valkey", program}, err
}

// OpenRedis returns Redis.
func OpenRedis(config server.Config) (jepsen.Target, error) {
	install := `install it with "apt install redis-server", or with ` + server.FromConda("redis-server")
	program, err := server.Find(install, "redis-server")
	return target{config, "redis", program}, err
}

func (t target) Profile() jepsen.Profile {
	return jepsen.Profile{
		Name: t.name,
		Promise: "replicas converge; replication is asynchronous, so with any settings a failover of " +
			filepath.Base(t.program) + " may lose acknowledged writes",
		Capabilities:    []kv.Capability{kv.CapCAS, kv.CapTxn},
		LocalReads:      kv.Stale,
		Failover:        2 * time.Second,
		NeedsNamespaces: true,
		Flags:           t.Selectors,
	}
}

func (target) Ports() map[string]int { return map[string]int{"client": 6379, sentinelPort: 26379} }

// Command starts the Sentinel beside the server, so that they are killed and paused together.
func (t target) Command(l cluster.Launch) []string {
	const script = `cd "$1" && shift && { "$0" sentinel.conf --sentinel & exec "$0" server.conf "$@"; }`
	return append([]string{"/bin/sh", "-c", script, t.program, l.Data}, t.Flags...)
}

// SetUp writes the configuration once. The Sentinels rewrite both files at each failover.
func (t target) SetUp(_ context.Context, n *cluster.Node) error {
	l := n.Launch()
	return errors.Join(
		os.WriteFile(filepath.Join(l.Data, "server.conf"), server.Lines(t.serverConfig(l)...), 0o600),
		os.WriteFile(filepath.Join(l.Data, "sentinel.conf"), server.Lines(sentinelConfig(l)...), 0o600),
	)
}

// hostPort returns a node's port as the configuration files want it: "HOST PORT".
func hostPort(l cluster.Launch, id, port string) string {
	host, number := server.Split(l.Addresses[id][port])
	return host + " " + number
}

func listen(address string) []string {
	host, port := server.Split(address)
	return []string{"bind " + host, "port " + port, "protected-mode no"}
}

func (t target) serverConfig(l cluster.Launch) []string {
	lines := append(listen(l.Listen), "repl-diskless-sync-delay 0", "min-replicas-max-lag 2")
	for _, name := range []string{"appendonly", "appendfsync", "min-replicas-to-write"} {
		lines = append(lines, name+" "+t.Settings[name])
	}
	if first := l.Peers[0].ID; l.ID != first {
		lines = append(lines, "replicaof "+hostPort(l, first, "client"))
	}
	return lines
}

// sentinelConfig shortens failure detection from 30 s to 1 s. It also lists the replicas and the
// other Sentinels, which would otherwise take 10 s to be discovered.
func sentinelConfig(l cluster.Launch) []string {
	sentinelID := func(number int) string { return fmt.Sprintf("%040d", number) }
	lines := append(listen(l.Addresses[l.ID][sentinelPort]),
		"sentinel myid "+sentinelID(server.Number(l)),
		"sentinel monitor "+group+" "+hostPort(l, l.Peers[0].ID, "client")+" "+strconv.Itoa(len(l.Peers)/2+1),
		"sentinel down-after-milliseconds "+group+" 1000",
		"sentinel failover-timeout "+group+" 3000",
	)
	for i, peer := range l.Peers {
		if i > 0 {
			lines = append(lines, "sentinel known-replica "+group+" "+hostPort(l, peer.ID, "client"))
		}
		if peer.ID != l.ID {
			address := hostPort(l, peer.ID, sentinelPort)
			lines = append(lines, "sentinel known-sentinel "+group+" "+address+" "+sentinelID(i+1))
		}
	}
	return lines
}
