// Package postgres runs PostgreSQL. The first node is the primary, and the others are streaming
// standbys. PostgreSQL does not fail over by itself, and nothing here does it on its behalf.
package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// Settings have PostgreSQL's defaults. synchronous-standbys is how many standbys a commit waits for.
var Settings = []server.Setting{
	{Name: "isolation", Values: []string{"read-committed", "repeatable-read", "serializable"}},
	{Name: "synchronous-commit", Values: []string{"on", "off", "local", "remote-write", "remote-apply"}},
	{Name: "synchronous-standbys", Values: []string{"0", "1", "2"}},
}

const user = "ordo"

type target struct {
	server.Config
	// bin is the folder of the server's programs.
	bin string
}

// Open finds initdb on PATH, or else the newest where Debian and Red Hat put it.
func Open(config server.Config) (jepsen.Target, error) {
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	redHat, _ := filepath.Glob("/usr/pgsql-*/bin/initdb")
	installed := slices.Concat(debian, redHat)
	slices.SortFunc(installed, func(a, b string) int { return cmp.Or(len(b)-len(a), cmp.Compare(b, a)) })
	install := `install PostgreSQL with "apt install postgresql", or with ` + server.FromConda("postgresql")
	initdb, err := server.Find(install, append([]string{"initdb"}, installed...)...)
	if err != nil {
		return nil, err
	}
	initdb, err = filepath.EvalSymlinks(initdb)
	return target{config, filepath.Dir(initdb)}, err
}

func (t target) Profile() jepsen.Profile {
	p := jepsen.Profile{
		Name: "postgres", Capabilities: []kv.Capability{kv.CapCAS, kv.CapTxn}, LocalReads: kv.Stale, Flags: t.Selectors,
	}
	promise := func(words string, guarantees ...workload.Guarantee) { p.Promise, p.Guarantees = words, guarantees }
	switch isolation := t.Settings["isolation"]; {
	case t.Settings["synchronous-commit"] == "off":
		promise("standbys converge; a crash may lose the latest commits")
	case isolation == "serializable":
		promise("serializable transactions at the primary", workload.Serializable)
	case isolation == "repeatable-read":
		promise("snapshot isolation at the primary, which allows write skew", workload.SnapshotIsolation)
	default:
		const words = "each statement sees only committed data, and no commit is lost"
		promise(words, workload.ReadCommitted, workload.KeepsWrites)
	}
	return p
}

func (target) Ports() map[string]int { return map[string]int{"client": 5432} }

func (t target) Command(l cluster.Launch) []string {
	host, port := server.Split(l.Listen)
	args := []string{filepath.Join(t.bin, "postgres"), "-D", l.Data, "-h", host, "-p", port}
	settings := []string{
		"unix_socket_directories=", "shared_buffers=16MB", "max_connections=300", "max_wal_senders=20",
		// A standby that is cut off must not miss log segments, and reconnects soon after it is healed.
		"wal_keep_size=1GB", "wal_retrieve_retry_interval=200ms",
		"deadlock_timeout=50ms", "log_min_error_statement=fatal",
		"synchronous_commit=" + strings.ReplaceAll(t.Settings["synchronous-commit"], "-", "_"),
	}
	if standbys := t.Settings["synchronous-standbys"]; standbys != "0" {
		settings = append(settings, "synchronous_standby_names=ANY "+standbys+" (*)")
	}
	for _, setting := range settings {
		args = append(args, "-c", setting)
	}
	return append(args, t.Flags...)
}

// SetUp creates the primary's database, or copies it for a standby.
func (t target) SetUp(ctx context.Context, n *cluster.Node) error {
	l := n.Launch()
	if standbys, _ := strconv.Atoi(t.Settings["synchronous-standbys"]); standbys >= len(l.Peers) {
		return fmt.Errorf("synchronous-standbys=%d needs at least %d nodes", standbys, standbys+1)
	}
	if primary := l.Peers[0].ID; l.ID != primary {
		host, port := server.Split(l.Addresses[primary]["client"])
		return server.Retry(ctx, func() error {
			return n.Run(ctx, filepath.Join(t.bin, "pg_basebackup"), "--pgdata", l.Data, "--host", host, "--port", port,
				"--username", user, "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest")
		})
	}
	err := n.Run(ctx, filepath.Join(t.bin, "initdb"), "--pgdata", l.Data, "--username", user,
		"--auth=trust", "--no-locale", "--encoding=UTF8", "--no-sync", "--wal-segsize=1")
	if err != nil && os.Geteuid() == 0 && cluster.NamespacesAvailable() != nil {
		return errors.New("PostgreSQL refuses to run as root, and without namespaces it cannot be made another user")
	}
	if err != nil {
		return err
	}
	// The server listens only on loopback, or on the cluster's private network.
	access := server.Lines("host all all all trust", "host replication all all trust")
	return os.WriteFile(filepath.Join(l.Data, "pg_hba.conf"), access, 0o600)
}

// Bootstrap creates the table. A key whose value is NULL is absent.
func (t target) Bootstrap(ctx context.Context, c *cluster.Cluster) error {
	primary := c.Nodes()[0].Client().(*client)
	return server.Retry(ctx, func() error {
		_, err := primary.query(ctx, "CREATE TABLE IF NOT EXISTS kv (key text PRIMARY KEY, value text)")
		return err
	})
}
