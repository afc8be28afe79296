package jepsen

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/driver"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/kv"
)

type statusReporter interface {
	Status(ctx context.Context) (kv.Status, error)
}

// subject is the running store that a test is about.
type subject struct {
	test    Test
	profile Profile
	// cluster is nil if the store was running already.
	cluster *cluster.Cluster
	nodes   []driver.Node
	status  kv.Status
	prefix  string
	// network is for results.Timeline.
	network string
	// start is time 0 of the histories.
	start time.Time

	// mu guards exits, which has the nodes that stopped without being told to.
	mu    sync.Mutex
	exits []cluster.Exit
}

func openSubject(ctx context.Context, test Test) (*subject, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s := &subject{test: test, profile: test.Target.Profile()}
	open := s.launch
	if len(test.Endpoints) > 0 {
		open = s.connect
	}
	err := open(ctx)
	if err == nil {
		err = s.inspect(ctx)
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("%s: %w", s.profile.Name, err)
	}
	s.start = time.Now()
	return s, nil
}

func (s *subject) launch(ctx context.Context) (err error) {
	_, namespaces := s.test.Target.(cluster.NodeConnector)
	direct := false
	if reason := Fallback(s.test.Target); reason != nil {
		namespaces, direct, s.network = false, s.profile.NeedsNamespaces, "loopback, since "+reason.Error()
	} else if namespaces {
		s.network = "namespaces"
	}
	s.cluster, err = cluster.Start(ctx, cluster.Config{
		Namespaces: namespaces, Direct: direct,
		Store: s.test.Target, Nodes: s.test.Nodes, Logs: s.test.Out, Env: s.test.Env, Skew: s.test.clockSkew(),
		OnExit: func(exit cluster.Exit) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.exits = append(s.exits, exit)
		},
	})
	if err != nil {
		return err
	}
	for _, n := range s.cluster.Nodes() {
		s.nodes = append(s.nodes, driver.Node{ID: n.ID(), Client: n.Client()})
	}
	return nil
}

func (s *subject) connect(ctx context.Context) error {
	s.prefix = "ordo-test/" + rand.Text()[:8] + "/"
	for _, endpoint := range s.test.Endpoints {
		client, err := s.test.Target.Connect(endpoint)
		if err != nil {
			return err
		}
		s.nodes = append(s.nodes, driver.Node{ID: endpoint, Client: client})
		attempt, cancel := context.WithTimeout(ctx, 10*time.Second)
		err = client.Ready(attempt)
		cancel()
		if err != nil {
			return fmt.Errorf("%s is not ready: %w", endpoint, err)
		}
	}
	return nil
}

// inspect learns what the store can do, and sees that it serves what the test will ask of it.
func (s *subject) inspect(ctx context.Context) (err error) {
	first := s.nodes[0].Client
	if reporter, ok := first.(statusReporter); ok {
		if s.status, err = reporter.Status(ctx); err != nil {
			return err
		}
	}
	s.status.Capabilities = slices.Concat(s.status.Capabilities, s.profile.Capabilities)
	level := kv.ReadOptions{Consistency: s.test.Consistency}
	_, err = first.Get(ctx, kv.GetRequest{Key: s.prefix + "probe", ReadOptions: level})
	if errors.Is(err, kv.ErrInvalid) {
		return err
	}
	return s.awaitService(ctx)
}

// awaitService waits until each node has answered a read and taken a write. A replica that is ready
// but refuses writes counts too, once another node has taken one.
func (s *subject) awaitService(ctx context.Context) error {
	var written atomic.Bool
	nodes, ctx := errgroup.WithContext(ctx)
	for _, n := range s.nodes {
		_, takesAnyRequest := n.Client.(*client.Client) // Ordo's nodes forward what they cannot serve.
		nodes.Go(func() error {
			var reason error
			for {
				primaryServes := written.Load()
				readOnly, err := s.probe(ctx, n.Client)
				if err == nil {
					written.Store(true)
					return nil
				}
				if readOnly && primaryServes && !takesAnyRequest {
					return nil
				}
				if reason == nil || ctx.Err() == nil {
					reason = err
				}
				refused := errors.Is(err, kv.ErrUnauthorized) || errors.Is(err, kv.ErrForbidden) ||
					errors.Is(err, client.ErrTLS)
				hopeless := errors.Is(err, kv.ErrInvalid) || refused && (takesAnyRequest || !readOnly)
				if hopeless || !wait.Sleep(ctx, 50*time.Millisecond) {
					return fmt.Errorf("%s does not serve: %w", n.ID, reason)
				}
			}
		})
	}
	return nodes.Wait()
}

// probe returns nil if a node is ready, takes a write and answers a read. It sets readOnly if the node
// definitely refused the write and did the rest.
func (s *subject) probe(ctx context.Context, node cluster.Client) (readOnly bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if err := node.Ready(ctx); err != nil {
		return false, err
	}
	key := s.prefix + "probe/" + rand.Text()[:8]
	_, refusal := node.Put(ctx, kv.PutRequest{Key: key, Value: []byte("probe")})
	if refusal != nil && !kv.IsNotApplied(refusal) {
		return false, refusal
	}
	if _, err := node.Get(ctx, kv.GetRequest{Key: key}); err != nil {
		return false, err
	}
	return refusal != nil, refusal
}

// awaitRecovery first restarts any node that crashed, so that its data can still be checked.
func (s *subject) awaitRecovery(ctx context.Context, injector *nemesis.Injector) checker.Result {
	allowed := patience
	for _, exit := range s.exitsSoFar() {
		if !injector.Excuses(exit) {
			allowed = patience / 4 // The promise is broken already.
			_ = s.cluster.Node(exit.Node).Start()
		}
	}
	ctx, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()
	if err := s.awaitService(ctx); err != nil {
		return unknown(fmt.Sprintf("%v after the faults ended, %v", allowed, err))
	}
	return checker.Result{Verdict: checker.Valid}
}

func (s *subject) exitsSoFar() []cluster.Exit {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.exits)
}

func (s *subject) stopsPast() time.Duration {
	if !s.profile.StopsOnBadClock {
		return 0
	}
	return fromMilliseconds(s.status.Clock.MaxOffsetMS * 0.8)
}

func (s *subject) sinceStartMS(t time.Time) float64 {
	return float64(t.Sub(s.start).Microseconds()) / 1000
}

func (s *subject) close() {
	if s.cluster != nil {
		_ = s.cluster.Close()
		return
	}
	for _, n := range s.nodes {
		if closer, ok := n.Client.(io.Closer); ok {
			_ = closer.Close()
		}
	}
}
