//go:build unix

package raftstore

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

const (
	benchKeys       = 100_000
	benchValueBytes = 256
)

// benchLeader starts three nodes with their default settings, on disk and with no proxies.
func benchLeader(b *testing.B) *store {
	ids, addresses, listeners := []string{"n1", "n2", "n3"}, map[string]string{}, map[string]net.Listener{}
	for _, id := range ids {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			b.Fatal(err)
		}
		listeners[id], addresses[id] = listener, listener.Addr().String()
	}
	stores, log := map[string]*store{}, slog.New(slog.DiscardHandler)
	for _, id := range ids {
		peers := peer.New(peer.Config{ID: id, Listener: listeners[id], Addresses: addresses, Log: log})
		s, err := Open(backend.Env{
			Disk: new(backend.DiskMonitor),
			ID:   id, Members: ids, Dir: b.TempDir(), FS: vfs.Default, Clock: clock.System{}, Peers: peers, Log: log,
			Stop: func(cause error) { b.Error(cause) }, Options: backend.DefaultOptions(),
		})
		if err != nil {
			b.Fatal(err)
		}
		peers.Start()
		b.Cleanup(func() { _, _ = s.Close(), peers.Close() })
		stores[id] = s.(*store)
	}
	storetest.Eventually(b, "there is a leader", stores["n1"].Ready)
	return stores[stores["n1"].group.Leader()]
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// share has clients make count requests between them.
func share(b *testing.B, clients, count int, request func(ctx context.Context, key string, value []byte) error) {
	var made atomic.Int64
	var running sync.WaitGroup
	for client := range clients {
		running.Go(func() {
			random := rand.NewChaCha8([32]byte{byte(client)})
			value := make([]byte, benchValueBytes)
			for n := made.Add(1); n <= int64(count); n = made.Add(1) {
				_, _ = random.Read(value)
				if err := request(b.Context(), fmt.Sprintf("key%08d", n*7919%benchKeys), value); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
}

// BenchmarkLeader reports the processor time of all three nodes and the clients, without HTTP.
func BenchmarkLeader(b *testing.B) {
	s := benchLeader(b)
	requests := map[string]func(ctx context.Context, key string, value []byte) error{
		"put": func(ctx context.Context, key string, value []byte) error {
			_, err := s.Put(ctx, kv.PutRequest{Key: key, Value: value})
			return err
		},
		"get": func(ctx context.Context, key string, _ []byte) error {
			_, err := s.Get(ctx, kv.GetRequest{Key: key})
			return err
		},
	}
	share(b, 1024, benchKeys, requests["put"])
	for _, name := range []string{"get", "put"} {
		for _, clients := range []int{1, 64} {
			b.Run(fmt.Sprintf("%s/clients=%d", name, clients), func(b *testing.B) {
				b.ReportAllocs()
				before := processorTime(b)
				share(b, clients, b.N, requests[name])
				b.ReportMetric(float64(processorTime(b)-before)/float64(b.N), "cpu-ns/op")
			})
		}
	}
}
