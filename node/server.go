package node

import (
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/ordo-kv/ordo/api"
)

// serve starts the API, which runs until its server is shut down.
func (n *Node) serve() *http.Server {
	cfg := api.Config{
		Backend:     n.cfg.Backend,
		Supporting:  supporting,
		DataTokens:  n.credentials.tokens,
		AdminTokens: n.credentials.adminTokens,
		Secret:      n.credentials.secret,
		Hosts:       n.credentials.hosts,
		Pprof:       n.cfg.Pprof,
		Metrics:     n.registry,
		Tracing:     n.cfg.Tracing,
		Log:         n.cfg.Log,
		MaxInFlight: n.cfg.MaxInFlight,
		SpoolDir:    n.dir.Spool(),
	}
	if n.cfg.Host.FS != nil {
		cfg.SpoolDir = "" // the API spools on the real machine, so it uses the temporary directory
	}
	if n.cfg.Faults {
		cfg.SetClock = n.clock.inject
	}
	// The operator has vouched for the name under which the node listens.
	if host, _, err := net.SplitHostPort(n.cfg.Listen); err == nil && host != "" && host != "fd" {
		cfg.Hosts = append(cfg.Hosts, host)
	}
	listener := api.NewListener(n.clients, n.credentials.clientTLS)
	server := api.NewServer(api.New(n.store, cfg), n.cfg.Log)
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			n.stop(fmt.Errorf("serve the API: %w", err))
		}
	}()
	return server
}
