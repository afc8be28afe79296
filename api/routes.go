package api

import (
	"context"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const (
	maxAdminRequests = 16
	maxProbes        = 256
	// maxScans bounds the pages held in memory. Further scans wait their turn.
	maxScans = 16
)

// server is what all requests share.
type server struct {
	Config
	store    kv.Store
	tokens   tokens
	contexts *contextCodec
	metrics  *metrics
	tracer   trace.Tracer

	requests, watchers, admins, probes, bytes budget
	// scans is a semaphore of maxScans slots.
	scans chan struct{}
	// restoring is held during a restore, so that only one backup is spooled at a time.
	restoring sync.Mutex

	// status caches the store's first status, for its id and capabilities, which never change.
	status atomic.Pointer[kv.Status]
	// loggedAt is the second in which a failure was last logged.
	loggedAt atomic.Int64
}

// route is one method on one path, and what is checked before its handler runs.
type route struct {
	method, path string
	handle       handleFunc
	access       access
	// slots, if not nil, bounds how many run at once.
	slots *budget
	// timeout applies when the request gives none. Zero means no deadline.
	timeout time.Duration
	params  param
	needs   kv.Capability
}

// quietGin keeps gin from printing its routes on standard output.
var quietGin = sync.OnceFunc(func() {
	if os.Getenv(gin.EnvGinMode) == "" {
		gin.SetMode(gin.ReleaseMode)
	}
})

// New returns the HTTP API of a store. Serve it with NewServer.
func New(store kv.Store, cfg Config) http.Handler {
	s := newServer(store, cfg.withDefaults())
	quietGin()
	router := gin.New()
	// A key may hold "//" or "..", and end in "/". gin then routes on the path as net/http decoded
	// it, once, and neither cleans it nor redirects.
	router.RedirectTrailingSlash = false
	router.HandleMethodNotAllowed = true
	for _, r := range s.routes() {
		router.Handle(r.method, r.path, s.handler(r))
		if r.method == http.MethodGet {
			r.method = http.MethodHead // net/http drops the body
			router.Handle(r.method, r.path, s.handler(r))
		}
	}
	router.NoRoute(s.handler(route{method: "other", path: "unknown", handle: noRoute, params: anyParams}))
	router.NoMethod(s.handler(route{method: "other", path: "unknown", handle: noMethod, params: anyParams}))
	return router
}

func newServer(store kv.Store, cfg Config) *server {
	s := &server{
		Config:   cfg,
		store:    store,
		tokens:   newTokens(cfg.DataTokens, cfg.AdminTokens),
		contexts: newContextCodec(cfg.Secret),
		requests: budget{what: "requests", limit: int64(cfg.MaxInFlight)},
		watchers: budget{what: "watches", limit: int64(cfg.MaxWatchers)},
		admins:   budget{what: "admin requests", limit: maxAdminRequests},
		probes:   budget{what: "status requests", limit: maxProbes},
		bytes:    budget{what: "bytes", limit: cfg.MaxInFlightBytes},
		scans:    make(chan struct{}, maxScans),
	}
	s.metrics = newMetrics(s)
	if cfg.Tracing != nil {
		s.tracer = cfg.Tracing.Tracer("ordo/api")
	}
	return s
}

type handleFunc func(*call) error

func (s *server) routes() []route {
	data := func(method, path string, handle handleFunc, params param, needs kv.Capability) route {
		return route{method, path, handle, dataAccess, &s.requests, apijson.DefaultTimeout, params, needs}
	}
	admin := func(method, path string, handle handleFunc, timeout time.Duration, params param,
		needs kv.Capability) route {
		return route{method, path, handle, adminAccess, &s.admins, timeout, params, needs}
	}
	// Probes have slots of their own, so that an overloaded node can still be seen.
	probe := func(path string, handle handleFunc, who access) route {
		return route{http.MethodGet, path, handle, who, &s.probes, apijson.DefaultTimeout, anyParams, ""}
	}
	const (
		read  = paramConsistency | paramAt | paramConflicts
		write = paramConsistency | paramTimestamp
	)
	routes := []route{
		data(http.MethodGet, "/v1/kv/*key", getKey, read|paramResolve, ""),
		data(http.MethodPut, "/v1/kv/*key", putKey, write, ""),
		data(http.MethodDelete, "/v1/kv/*key", deleteKey, write, ""),
		data(http.MethodPatch, "/v1/kv/*key", patchKey, write, kv.CapPatch),
		data(http.MethodGet, "/v1/kv", scan, read|paramPrefix|paramAfter|paramLimit, ""),
		data(http.MethodPost, "/v1/txn", transact, write, ""),
		data(http.MethodPost, "/v1/locks/*name", acquireLock, paramTTL, kv.CapLocks),
		data(http.MethodPut, "/v1/locks/*name", renewLock, paramTTL|paramToken, kv.CapLocks),
		data(http.MethodDelete, "/v1/locks/*name", releaseLock, paramToken, kv.CapLocks),
		data(http.MethodGet, "/v1/crdt/:type/*key", getCRDT, paramConsistency, kv.CapCRDT),
		data(http.MethodPost, "/v1/crdt/:type/*key", updateCRDT, paramConsistency, kv.CapCRDT),
		{http.MethodGet, "/v1/watch", watch, dataAccess, &s.watchers, 0, paramPrefix | paramAfter, kv.CapWatch},

		admin(http.MethodGet, "/v1/admin/members", listMembers, apijson.DefaultTimeout, 0, kv.CapMembers),
		admin(http.MethodPut, "/v1/admin/members/:id", addMember, apijson.AdminTimeout, 0, kv.CapMembers),
		admin(http.MethodDelete, "/v1/admin/members/:id", removeMember, apijson.AdminTimeout, 0, kv.CapMembers),
		admin(http.MethodPost, "/v1/admin/repair", repair, apijson.AdminTimeout, 0, kv.CapRepair),
		admin(http.MethodGet, "/v1/admin/backup", streamBackup, 0, 0, ""),
		admin(http.MethodPost, "/v1/admin/restore", restore, 0, paramOverwrite, ""),

		probe("/v1/status", status, anyToken),
		probe("/metrics", s.metrics.serve, anyToken),
		probe("/healthz", healthy, openAccess),
		probe("/readyz", ready, openAccess),
		probe("/openapi.yaml", describe, openAccess),
	}
	if s.SetClock != nil {
		const path = "/v1/admin/faults/clock"
		routes = append(routes, admin(http.MethodPut, path, setClock, apijson.DefaultTimeout, 0, ""))
	}
	if s.Pprof {
		routes = append(routes, admin(http.MethodGet, "/debug/pprof/*profile", profile, 0, anyParams, ""))
	}
	return routes
}

// identity returns the store's id and capabilities.
func (s *server) identity(ctx context.Context) (*kv.Status, error) {
	if known := s.status.Load(); known != nil {
		return known, nil
	}
	first, err := s.store.Status(ctx)
	if err != nil {
		return nil, kv.ErrUnavailable.Refuse("the store gives no status: %v", err)
	}
	s.status.Store(&first)
	return &first, nil
}

func noRoute(c *call) error {
	return kv.ErrNotFound.Refuse("there is no route %.100q; /openapi.yaml lists them", c.request.URL.Path)
}

func noMethod(c *call) error {
	c.errorStatus = http.StatusMethodNotAllowed
	return kv.ErrInvalid.Refuse("this route takes %s, not %.20s", c.header.Get("Allow"), c.request.Method)
}
