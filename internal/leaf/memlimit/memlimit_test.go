package memlimit

import (
	"context"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

func TestSize(t *testing.T) {
	for text, want := range map[string]Size{"0": 0, "12": 12, "512MiB": 512 << 20, "2g": 2 << 30,
		"1.5 GB": 15e8, "1Ki": 1024} {
		var got Size
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "-1", "lots", "1X", "99999999T"} {
		if err := new(Size).Set(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestWatchEndsTheContextOnlyPastTheLimit(t *testing.T) {
	ctx, stop := Watch(t.Context(), Limit{64 << 20, "a test"})
	defer stop()
	if ctx.Err() != nil {
		t.Fatal(context.Cause(ctx))
	}
	held := make([]byte, 80<<20)
	select {
	case <-ctx.Done():
	case <-time.After(time.Minute):
	}
	runtime.KeepAlive(held)
	if cause := context.Cause(ctx); cause == nil || !strings.Contains(cause.Error(), "64 MiB of memory (a test)") {
		t.Errorf("got %v", cause)
	}
}

func TestReserve(t *testing.T) {
	ctx, stop := Watch(t.Context(), Limit{Size: 1 << 30})
	defer stop()
	if err := Reserve(ctx, 1<<20); err != nil {
		t.Error(err)
	}
	if Reserve(ctx, 1<<30) == nil || ctx.Err() == nil {
		t.Error("there was room for more than the limit")
	}
}

func TestTheTightestLimitOfTheSystemCounts(t *testing.T) {
	const gib = "1073741824"
	for _, c := range []struct {
		files  map[string]string
		want   Size
		source string
	}{
		{nil, 6 << 30, "machine"},
		{map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, 6 << 30, "machine"},
		{map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": gib}, 768 << 20, "cgroup"},
		{map[string]string{
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/memory.max": gib,
		}, 768 << 20, "cgroup"},
		{map[string]string{
			"proc/self/cgroup": "5:cpu:/b\n4:memory:/a\n", "sys/fs/cgroup/memory/a/memory.limit_in_bytes": gib,
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712",
		}, 768 << 20, "cgroup"},
		{map[string]string{
			"proc/self/limits": "Max data size   unlimited  unlimited  bytes\n" +
				"Max address space   " + gib + "  unlimited  bytes",
			"proc/self/status": "VmSize:\t  524288 kB",
		}, 384 << 20, "address-space limit (ulimit -v) is 1 GiB"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal:  8388608 kB\n")}}
		for name, text := range c.files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		limit, enforced := system(root)
		if limit.Size != c.want || !strings.Contains(limit.Source, c.source) || enforced != (c.source != "machine") {
			t.Errorf("%v: got %+v, %t", c.files, limit, enforced)
		}
	}
}
