package scenario

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

const (
	callTimeout = 10 * time.Second
	// briefTimeout is for one call to a node that is cut off or stopping.
	briefTimeout = 500 * time.Millisecond
)

// request makes one call to a node.
type request func(context.Context, *client.Client) error

// acknowledged is a write that a store accepted.
type acknowledged struct {
	kv.WriteResult
	value string
	took  time.Duration
}

func transient(err error) bool {
	return errors.Is(err, kv.ErrUnavailable) || errors.Is(err, kv.ErrTimeout) || errors.Is(err, kv.ErrOverloaded)
}

func (s *stage) call(node string, timeout time.Duration, send request) error {
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	return send(ctx, s.cluster.Node(node).Client().(*client.Client))
}

// retry sends a request until the node accepts or refuses it, and returns any refusal. A request that is
// not repeatable and whose outcome is unknown discards the attempt.
func (s *stage) retry(node string, repeatable bool, send request) (err error) {
	answered := s.poll(patience, func() bool {
		err = s.call(node, callTimeout, send)
		if transient(err) && !repeatable && !kv.IsNotApplied(err) {
			s.miss("a write through %s was left in doubt (%v)", node, err)
		}
		return !transient(err)
	})
	if !answered {
		s.abort(fmt.Errorf("%s did not serve a request in %v: %w", node, patience, err))
	}
	return err
}

func (s *stage) status(node string) (status kv.Status) {
	s.must(s.retry(node, true, func(ctx context.Context, c *client.Client) (err error) {
		status, err = c.Status(ctx)
		return err
	}))
	return status
}

// get shows all that a key holds, losing revisions included.
func (s *stage) get(node, key string) (got kv.GetResult) {
	req := kv.GetRequest{Key: key, Conflicts: s.store.Can(kv.CapRevisions)}
	req.Consistency = s.level
	s.must(s.retry(node, true, func(ctx context.Context, c *client.Client) (err error) {
		got, err = c.Get(ctx, req)
		return err
	}))
	return got
}

// settled waits until every node's own copy of a key is the same, and returns it.
func (s *stage) settled(key string) (got kv.GetResult) {
	defer func(level kv.Consistency) { s.level = level }(s.level)
	if s.store.Can(kv.CapQuorums) {
		s.level = kv.One
	}
	s.await("the replicas to agree", func() bool {
		got = s.get(n1, key)
		for _, node := range s.cluster.Nodes()[1:] {
			other := s.get(node.ID(), key)
			if other.Version != got.Version || !slices.Equal(valuesOf(other), valuesOf(got)) {
				return false
			}
		}
		return true
	})
	return got
}

// putRequest builds a write that carries the context of the client's last reply. A store that orders all
// writes needs no context, and is sent none.
func (s *stage) putRequest(key, value string, seen kv.Context) kv.PutRequest {
	req := kv.PutRequest{Key: key, Value: []byte(value), WriteOptions: kv.WriteOptions{Consistency: s.level}}
	if !s.ordersAllWrites() {
		req.Context = seen
	}
	if s.store.Can(kv.CapIdempotency) {
		req.IdempotencyKey = rand.Text()
	}
	return req
}

// send returns the store's refusal, if it does not accept the write.
func (s *stage) send(node string, req kv.PutRequest) (acknowledged, error) {
	ack, start := acknowledged{value: string(req.Value)}, time.Now()
	err := s.retry(node, req.IdempotencyKey != "", func(ctx context.Context, c *client.Client) (err error) {
		ack.WriteResult, err = c.Put(ctx, req)
		return err
	})
	ack.took = time.Since(start)
	return ack, err
}

func (s *stage) put(node, key, value string, seen kv.Context) acknowledged {
	ack, err := s.send(node, s.putRequest(key, value, seen))
	s.must(err)
	return ack
}

// replace writes over what was read, on the condition that it is still there if the store can check
// that. It returns the refusal if it is not.
func (s *stage) replace(node, key, value string, read kv.GetResult) error {
	req := s.putRequest(key, value, read.Context)
	if s.store.Can(kv.CapCAS) {
		req.If = kv.Condition{Version: read.Version, Absent: !read.Found}
	}
	_, err := s.send(node, req)
	if !errors.Is(err, kv.ErrPrecondition) && !errors.Is(err, kv.ErrConflict) {
		s.must(err)
	}
	return err
}

func (s *stage) updateCRDT(node string, req kv.CRDTRequest, update kv.CRDTUpdate) {
	req.Consistency = s.level
	s.must(s.retry(node, false, func(ctx context.Context, c *client.Client) error {
		_, err := c.UpdateCRDT(ctx, req, update)
		return err
	}))
}

// mergedCRDT returns the JSON value of the merge of every replica.
func (s *stage) mergedCRDT(req kv.CRDTRequest) (value string) {
	req.Consistency = kv.All
	s.must(s.retry(n1, true, func(ctx context.Context, c *client.Client) error {
		got, err := c.GetCRDT(ctx, req)
		value = string(got.Value)
		return err
	}))
	return value
}

func (s *stage) ready(node string, timeout time.Duration) error {
	return s.call(node, timeout, func(ctx context.Context, c *client.Client) error { return c.Ready(ctx) })
}
