package api_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

// BenchmarkRoundTrip measures both ends over loopback, with 32 callers a core and a store that does
// nothing. The last case is the same read through net/http's client.
func BenchmarkRoundTrip(b *testing.B) {
	value := []byte(strings.Repeat("v", 256))
	address, _ := listen(b, api.New(&stub{value: value}, api.Config{}))
	c, err := client.New([]string{address})
	if err != nil {
		b.Fatal(err)
	}
	standard := &http.Transport{MaxIdleConnsPerHost: 1024}
	run := func(name string, call func(context.Context) error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(32)
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
					if err := call(ctx); err != nil {
						b.Error(err)
					}
					cancel()
				}
			})
		})
	}
	run("put", func(ctx context.Context) error {
		_, err := c.Put(ctx, kv.PutRequest{Key: "bench/key", Value: value})
		return err
	})
	run("get", func(ctx context.Context) error {
		_, err := c.Get(ctx, kv.GetRequest{Key: "bench/key"})
		return err
	})
	run("get-net-http", func(ctx context.Context) error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/v1/kv/bench/key?timeout=1m", nil)
		if err != nil {
			return err
		}
		resp, err := standard.RoundTrip(req)
		if err != nil {
			return err
		}
		defer func() { _ = resp.Body.Close() }()
		_, err = io.ReadAll(resp.Body)
		return err
	})
}
