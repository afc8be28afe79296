package node

import (
	"strings"

	"github.com/spf13/pflag"
)

// Bind defines the flags of ordo serve that set the Config. Their defaults are its present values.
func (cfg *Config) Bind(flags *pflag.FlagSet) {
	cfg.bindNode(flags)
	cfg.bindSecurity(flags)
	cfg.Options.Bind(flags)
	flags.StringVar(&cfg.Epsilon, "epsilon", cfg.Epsilon,
		`truetime: the bound on the clock's error, or "kernel" to read it from adjtimex`)
	cfg.bindTesting(flags)
}

func (cfg *Config) bindNode(flags *pflag.FlagSet) {
	flags.StringVar(&cfg.Backend, "backend", cfg.Backend, "one of "+strings.Join(Backends(), ", "))
	flags.StringVar(&cfg.ID, "id", cfg.ID, "this node's name")
	flags.StringVar(&cfg.Cluster, "cluster", cfg.Cluster, "the cluster's name; peers with another are refused")
	flags.StringVar(&cfg.Data, "data", cfg.Data, "the data directory")
	flags.StringVar(&cfg.Listen, "listen", cfg.Listen,
		"where to serve the API: HOST:PORT, or fd:N for an inherited socket")
	flags.StringVar(&cfg.PeerListen, "peer-listen", "",
		"where to listen for peers (default: this node's address in --peers)")
	flags.Var(&cfg.Peers, "peers", "every node's peer address, this node's included")
	flags.BoolVar(&cfg.Join, "join", false, "wait to be added to a running cluster, and do not found one")
	flags.BoolVar(&cfg.Recover, "recover", false,
		"make --peers the members of a cluster that has lost its quorum for good")
	flags.IntVar(&cfg.MaxInFlight, "max-in-flight", cfg.MaxInFlight,
		"data requests served at once; more are refused with 429")
}

func (cfg *Config) bindSecurity(flags *pflag.FlagSet) {
	s := &cfg.Security
	flags.StringVar(&s.TLSCert, "tls-cert", "", "PEM certificate with which to serve the API over TLS")
	flags.StringVar(&s.TLSKey, "tls-key", "", "its PEM key")
	flags.StringVar(&s.PeerCert, "peer-cert", "", "PEM certificate for mutual TLS between peers")
	flags.StringVar(&s.PeerKey, "peer-key", "", "its PEM key")
	flags.StringVar(&s.PeerCA, "peer-ca", "", "PEM certificates of the authorities that sign peers")
	flags.StringVar(&s.TokenFile, "token-file", "", "bearer tokens that give access to data, one on each line")
	flags.StringVar(&s.AdminTokenFile, "admin-token-file", "", "bearer tokens that give access to /v1/admin")
	flags.StringVar(&s.SecretFile, "secret-file", "", "secret that signs context tokens; the same on every node")
	flags.StringSliceVar(&s.AllowedHosts, "allowed-hosts", nil,
		"names by which clients call this node, beyond localhost, addresses and those in --tls-cert")
	flags.BoolVar(&s.Insecure, "insecure", false, "listen beyond loopback without TLS and tokens")
}

func (cfg *Config) bindTesting(flags *pflag.FlagSet) {
	flags.BoolVar(&cfg.Pprof, "pprof", false, "serve Go's profiles under /debug/pprof/")
	flags.BoolVar(&cfg.Faults, "faults", false, "serve the fault hooks under /v1/admin/faults/; for tests only")
	flags.DurationVar(&cfg.Clock.Offset, "clock-offset", 0, "with --faults: start the node's clock this far ahead")
	flags.Float64Var(&cfg.Clock.DriftPPM, "clock-drift", 0,
		"with --faults: microseconds that the clock gains each second")
	flags.DurationVar(&cfg.Clock.Admitted, "clock-admitted", 0,
		"with --faults: error that the clock admits to, beyond --epsilon")
}
