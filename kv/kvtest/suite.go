package kvtest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/kv"
)

// suite is one check's view of the cluster: a client that moves from node to node, and carries
// whatever the backend needs in order to show it its own writes.
type suite struct {
	*testing.T
	kv.Status
	nodes  []kv.Store
	prefix string
	// turn counts the calls of next.
	turn int
	// past is the session's latest context, on a backend that has sessions.
	past kv.Context
}

// next returns each node in turn.
func (s *suite) next() kv.Store {
	s.turn++
	return s.nodes[s.turn%len(s.nodes)]
}

// nextAs returns the next node as an interface that its capabilities promise.
func nextAs[Interface any](s *suite) Interface {
	s.Helper()
	node := s.next()
	typed, ok := node.(Interface)
	if !ok {
		s.Fatalf("%T announces a capability whose methods it lacks", node)
	}
	return typed
}

// method is one method of a node, such as its Put.
type method[Request, Result any] = func(context.Context, Request) (Result, error)

// try calls a node. It repeats only a request that a busy node certainly did not apply.
func try[Request, Result any](ctx context.Context, call method[Request, Result], req Request) (Result, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		result, err := call(ctx, req)
		busy := errors.Is(err, kv.ErrUnavailable) || errors.Is(err, kv.ErrOverloaded)
		if !busy || !kv.IsNotApplied(err) || ctx.Err() != nil {
			return result, err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// must is try for a request that has to succeed.
func must[Request, Result any](s *suite, call method[Request, Result], req Request) Result {
	s.Helper()
	result, err := try(s.Context(), call, req)
	if err != nil {
		s.Fatalf("%.300s: %v", fmt.Sprintf("%T%+v", req, req), err)
	}
	return result
}

// refused is try for a request that has to fail with a code, and certainly have no effect.
func refused[Request, Result any](s *suite, code kv.Code, call method[Request, Result], req Request) kv.Error {
	s.Helper()
	_, err := try(s.Context(), call, req)
	return s.wantRefusal(fmt.Sprintf("%T%+v", req, req), code, err)
}

func (s *suite) wantRefusal(what string, code kv.Code, err error) kv.Error {
	s.Helper()
	failure, ok := errors.AsType[*kv.Error](err)
	if !ok || failure.Code != code || failure.Outcome != kv.NotApplied || failure.Detail == "" {
		s.Fatalf("%.300s: got %#v, want %s and not-applied", what, err, code)
	}
	return *failure
}

func (s *suite) eventually(what string, holds func() bool) {
	s.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > patience {
			s.Fatalf("waited %v until %s", patience, what)
		}
	}
}

func equal[T comparable](s *suite, what string, got, want T) {
	s.Helper()
	if got != want {
		s.Fatalf("%s: got %.200q, want %.200q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// keepsConflicts reports whether a write replaces only what its context had seen.
func (s *suite) keepsConflicts() bool { return s.Can(kv.CapSiblings) || s.Can(kv.CapRevisions) }

func (s *suite) remember(past kv.Context) {
	if s.Can(kv.CapSessions) {
		s.past = past
	}
}

func (s *suite) reading() kv.ReadOptions { return kv.ReadOptions{Context: s.past} }

// replacing returns the options of a write that is to replace all that a key holds.
func (s *suite) replacing(key string) kv.WriteOptions {
	s.Helper()
	if s.keepsConflicts() {
		return kv.WriteOptions{Consistency: kv.All, Context: s.get(key).Context}
	}
	return kv.WriteOptions{Context: s.past}
}

// The keys that get, put, remove and holds take are under the suite's prefix.

func (s *suite) get(key string) kv.GetResult {
	s.Helper()
	result := must(s, s.next().Get, kv.GetRequest{Key: s.prefix + key, ReadOptions: s.reading()})
	s.remember(result.Context)
	return result
}

func (s *suite) put(key, value string) kv.Version {
	s.Helper()
	req := kv.PutRequest{Key: s.prefix + key, Value: []byte(value), WriteOptions: s.replacing(key)}
	result := must(s, s.next().Put, req)
	s.remember(result.Context)
	if result.Version == "" {
		s.Fatalf("the put of %q gave no version", key)
	}
	return result.Version
}

func (s *suite) remove(key string) kv.Version {
	s.Helper()
	req := kv.DeleteRequest{Key: s.prefix + key, WriteOptions: s.replacing(key)}
	result := must(s, s.next().Delete, req)
	s.remember(result.Context)
	return result.Version
}

// holds checks a key's value on every node, and returns its version.
func (s *suite) holds(key, want string) (version kv.Version) {
	s.Helper()
	for i := range s.nodes {
		got := s.get(key)
		if !got.Found || string(got.Value) != want || got.Version == "" || len(got.Siblings) > 0 {
			s.Fatalf("key %.100q: got %.100q (found %t, version %q, %d siblings), want %.100q",
				key, got.Value, got.Found, got.Version, len(got.Siblings), want)
		}
		if i > 0 {
			equal(s, "the version on another node", got.Version, version)
		}
		version = got.Version
	}
	return version
}

func (s *suite) absent(key string) {
	s.Helper()
	for range s.nodes {
		if got := s.get(key); got.Found || len(got.Value)+len(got.Siblings) > 0 {
			s.Fatalf("key %q: got %.100q, want it absent", key, got.Value)
		}
	}
}

// scan follows Next to the end.
func (s *suite) scan(req kv.ScanRequest) (items []kv.Item) {
	s.Helper()
	for {
		req.Context = s.past
		page := must(s, s.next().Scan, req)
		s.remember(page.Context)
		if len(page.Items) > req.PageItems() {
			s.Fatalf("a page has %d items, past its limit of %d", len(page.Items), req.PageItems())
		}
		if items = append(items, page.Items...); page.Next == "" {
			return items
		}
		if page.Next <= req.After {
			s.Fatalf("the page after %q is followed by that after %q", req.After, page.Next)
		}
		req.After = page.Next
	}
}

// listing returns items as "key=value " for each, without the suite's prefix.
func (s *suite) listing(items []kv.Item) (text string) {
	for _, item := range items {
		text += fmt.Sprintf("%s=%s ", strings.TrimPrefix(item.Key, s.prefix), item.Value)
	}
	return text
}

// together runs work for each of n workers at once, spread over the nodes.
func (s *suite) together(n int, work func(worker int, node kv.Store) error) {
	s.Helper()
	var group errgroup.Group
	for worker := range n {
		node := s.next()
		group.Go(func() error { return work(worker, node) })
	}
	if err := group.Wait(); err != nil {
		s.Fatal(err)
	}
}
