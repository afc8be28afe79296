package api_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

// BenchmarkRoundTrip measures both ends over loopback, with 32 callers a core and a store that does
// nothing.
func BenchmarkRoundTrip(b *testing.B) {
	value := []byte(strings.Repeat("v", 256))
	address, _ := listen(b, api.New(&stub{value: value}, api.Config{}))
	c, err := client.New([]string{address})
	if err != nil {
		b.Fatal(err)
	}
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
}
