package clock_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
)

func ExampleSkewed() {
	base := clock.NewManual(time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC))
	fast := clock.NewSkewed(base)
	fast.SetOffset(2 * time.Second)
	fast.SetDrift(100)
	base.Advance(time.Minute)
	fmt.Println(fast.Offset())
	fast.Step(-time.Second)
	fast.SetDrift(0)
	base.Advance(time.Minute)
	fmt.Println(fast.Now().Format("15:04:05.000"))
	// Output:
	// 2.006s
	// 10:02:01.006
}

func TestWrongClocksCarryNoMonotonicReading(t *testing.T) {
	for _, source := range []clock.Source{clock.NewManual(time.Now()), clock.NewSkewed(clock.System{})} {
		if now := source.Now().String(); strings.Contains(now, "m=") {
			t.Errorf("%T read %s", source, now)
		}
	}
}

func TestIncarnationsDiffer(t *testing.T) {
	if a, b := clock.Incarnation("n1"), clock.Incarnation("n1"); a == b || !strings.HasPrefix(a, "n1~") {
		t.Errorf("got %q and %q", a, b)
	}
}

func TestBoundFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bound")
	file := clock.BoundFile(path)
	if got := must(file.LoadBound()); got != 0 {
		t.Errorf("a first start loaded %d", got)
	}
	check(file.StoreBound(7))
	check(file.StoreBound(1 << 60))
	if got := must(file.LoadBound()); got != 1<<60 {
		t.Errorf("loaded %d", got)
	}
	good := string(must(os.ReadFile(path)))
	for content, want := range map[string]string{
		"": "damaged", good[:12]: "damaged", good[:4] + "x" + good[5:]: "damaged", "\x02" + good[1:]: "format 2",
	} {
		check(os.WriteFile(path, []byte(content), 0o600))
		if _, err := file.LoadBound(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}
