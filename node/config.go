package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/kv"
)

// DefaultAddress is where a node serves its API unless it is told otherwise.
const DefaultAddress = "127.0.0.1:7070"

const minCacheBytes = 1 << 20

// Config is the flags of ordo serve, by whose names its errors refer to it.
type Config struct {
	Backend, ID, Cluster string
	Data                 string
	// Listen and PeerListen are host:port, or fd:N for an inherited socket.
	Listen, PeerListen string
	Peers              Peers
	Join, Recover      bool
	Options            backend.Options
	// Epsilon is a duration, or "kernel".
	Epsilon string

	// MaxInFlight bounds the data requests being served.
	MaxInFlight int

	Security Security
	Faults   bool
	Clock    kv.ClockFault
	Pprof    bool

	// Host is left zero, except to run the node in a simulation.
	Host Host

	Version string
	Log     *slog.Logger
	// Tracing is nil if no spans are wanted.
	Tracing trace.TracerProvider
}

// Host replaces the machine that a node runs on. Each nil field stands for the real machine.
type Host struct {
	// FS holds the data directory.
	FS vfs.FS
	// Listen opens the client and peer addresses, and Dial connects to a peer's.
	Listen func(address string) (net.Listener, error)
	Dial   func(ctx context.Context, address string) (net.Conn, error)
}

// DefaultConfig returns the settings of a working single-node store.
func DefaultConfig() Config {
	return Config{
		Backend:     "raft",
		ID:          "n1",
		Cluster:     "ordo",
		Data:        "ordo-data",
		Listen:      DefaultAddress,
		Options:     backend.DefaultOptions(),
		Epsilon:     (7 * time.Millisecond).String(),
		MaxInFlight: 1024,
		Log:         slog.Default(),
	}
}

func (cfg Config) check(k kind) error {
	_, listed := cfg.Peers[cfg.ID]
	switch {
	case len(cfg.Peers) > 0 && !listed:
		return fmt.Errorf("--peers must include this node, %q, but lists only %s",
			cfg.ID, strings.Join(cfg.members(), ", "))
	case cfg.Data == "":
		return errors.New("--data needs a directory")
	case cfg.Join && cfg.Recover:
		return errors.New("--join and --recover cannot be used together")
	case (cfg.Join || cfg.Recover) && !k.changesMembers():
		return fmt.Errorf("--join and --recover are for %s; a %s node is replaced by starting an empty one "+
			"with the same --id and --peers",
			strings.Join(supporting(kv.CapMembers), ", "), k.name)
	case cfg.Join && len(cfg.Peers) < 2:
		return errors.New("--join needs --peers to list this node and the cluster's members")
	case !cfg.Faults && cfg.Clock != kv.ClockFault{}:
		return errors.New("--clock-offset, --clock-drift and --clock-admitted need --faults")
	case cfg.MaxInFlight < 1:
		return errors.New("--max-in-flight must be at least 1")
	case cfg.Options.DiskTimeout <= 0:
		return errors.New("--disk-timeout must be positive")
	case cfg.Options.CacheBytes < minCacheBytes:
		return fmt.Errorf("--cache-bytes is in bytes, and must be at least %d", minCacheBytes)
	}
	return errors.Join(checkName("--id", cfg.ID), checkName("--cluster", cfg.Cluster))
}

// members returns the sorted ids of the founding nodes.
func (cfg Config) members() []string {
	if len(cfg.Peers) == 0 {
		return []string{cfg.ID}
	}
	return slices.Sorted(maps.Keys(cfg.Peers))
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func checkName(what, name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%s %q must be 1 to 63 letters, digits, dots, dashes or underscores, "+
			"and start with a letter or digit", what, name)
	}
	return nil
}

// CheckMember returns an error unless a node could have this id and peer address.
func CheckMember(id, address string) error {
	if err := checkName("the id", id); err != nil {
		return err
	}
	_, port, err := net.SplitHostPort(address)
	if number, _ := strconv.ParseUint(port, 10, 32); err != nil || number == 0 || number > 65535 ||
		strings.ContainsAny(address, "/ =") {
		return fmt.Errorf("the address of %s must be HOST:PORT, not %q", id, address)
	}
	return nil
}

// Peers maps node ids to peer addresses. It is a flag's value.
type Peers map[string]string

// Set adds the nodes of a list such as "n1=10.0.0.1:7071,n2=10.0.0.2:7071".
func (p *Peers) Set(list string) error {
	if *p == nil {
		*p = Peers{}
	}
	for entry := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(entry) == "" {
			continue
		}
		id, address, found := strings.Cut(entry, "=")
		if !found {
			return fmt.Errorf("%q must be ID=HOST:PORT", entry)
		}
		id, address = strings.TrimSpace(id), strings.TrimSpace(address)
		if err := CheckMember(id, address); err != nil {
			return err
		}
		for other, taken := range *p {
			if other == id || taken == address {
				return fmt.Errorf("%s=%s and %s=%s share an id or an address", other, taken, id, address)
			}
		}
		(*p)[id] = address
	}
	return nil
}

func (p *Peers) String() string {
	var entries []string
	for _, id := range slices.Sorted(maps.Keys(*p)) {
		entries = append(entries, id+"="+(*p)[id])
	}
	return strings.Join(entries, ",")
}

// Type names the value in the command's help.
func (*Peers) Type() string { return "ID=ADDR,..." }
