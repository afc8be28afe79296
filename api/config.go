// Package api serves any kv.Store over HTTP. It enforces the limits and the backend's capabilities
// before the store sees a request, so whatever it refuses itself was certainly not applied.
// openapi.yaml describes the routes.
package api

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/kv"
)

// Config sets up the API. The zero value serves callers without tokens, on localhost or an IP address.
type Config struct {
	// Backend names the store in its status, its errors and its backups.
	Backend string
	// Supporting names the backends that have a capability, for 501 replies.
	Supporting func(kv.Capability) []string

	// DataTokens open the data routes and AdminTokens the admin routes; either opens the status and
	// the metrics. Once there is a token of either kind, every such route needs one.
	DataTokens  []string
	AdminTokens []string
	// Secret, if not empty, signs contexts. All nodes of a cluster need the same.
	Secret []byte
	// Hosts are the names that a request's Host may have, beside localhost and IP addresses. An
	// entry may be "*.example.org", or "*" for any.
	Hosts []string

	// SetClock, if not nil, is called by PUT /v1/admin/faults/clock, which otherwise does not exist.
	SetClock func(kv.ClockFault)
	// Pprof serves /debug/pprof/, as an admin route.
	Pprof bool

	// Metrics takes the request metrics, and is what /metrics serves. The default is a new registry.
	Metrics *prometheus.Registry
	// Tracing, if not nil, gets a span for each request.
	Tracing trace.TracerProvider
	// Log gets the node's own failures. It is never given a request's path, headers or body.
	Log *slog.Logger

	// MaxInFlight bounds the data requests being served (default 1024), MaxInFlightBytes their bodies
	// and large replies (64 MiB), and MaxWatchers the open watches (256). Past them the answer is 429.
	MaxInFlight      int
	MaxInFlightBytes int64
	MaxWatchers      int
	// StallTimeout is how long a client may take to send a body or to accept a reply, or one piece
	// of a stream (default 10s).
	StallTimeout time.Duration
	// SpoolDir holds a backup while it is verified. The default is the system's temporary directory.
	SpoolDir string
}

func (cfg Config) withDefaults() Config {
	cfg.MaxInFlight = cmp.Or(cfg.MaxInFlight, 1024)
	cfg.MaxInFlightBytes = cmp.Or(cfg.MaxInFlightBytes, 64<<20)
	cfg.MaxWatchers = cmp.Or(cfg.MaxWatchers, 256)
	cfg.StallTimeout = cmp.Or(cfg.StallTimeout, 10*time.Second)
	if cfg.Supporting == nil {
		cfg.Supporting = func(kv.Capability) []string { return nil }
	}
	if cfg.Metrics == nil {
		cfg.Metrics = prometheus.NewRegistry()
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	return cfg
}

const (
	maxConnections = 8192
	// maxHeaderBytes leaves room for the context of a key with many siblings.
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// shutdownKey finds, in a request's context, a context that ends when its server begins to shut down.
type shutdownKey struct{}

// NewServer returns a server for a handler from New. It bounds connections, headers and the time
// taken over them, and its Shutdown ends open watches rather than wait for them. log may be nil.
func NewServer(handler http.Handler, log *slog.Logger) *http.Server {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	shutdown, begin := context.WithCancel(context.Background())
	var connections atomic.Int64
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		BaseContext: func(net.Listener) context.Context {
			return context.WithValue(context.Background(), shutdownKey{}, shutdown)
		},
		ConnState: func(socket net.Conn, state http.ConnState) {
			own, fromNewListener := socket.(*conn)
			switch state {
			case http.StateNew:
				if connections.Add(1) > maxConnections {
					_ = socket.Close()
				}
				if fromNewListener {
					own.log = log
				}
			case http.StateIdle:
				if fromNewListener {
					own.replying.Store(false)
				}
			case http.StateClosed, http.StateHijacked:
				connections.Add(-1)
			}
		},
	}
	server.RegisterOnShutdown(begin)
	return server
}
