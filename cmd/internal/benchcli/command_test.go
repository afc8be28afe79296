package benchcli

import (
	"bytes"
	"context"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/lwwstore"
)

// interrupter ends a context when a line of progress starts with a text.
type interrupter struct {
	at   string
	stop func()
}

func (i interrupter) Write(line []byte) (int, error) {
	if bytes.HasPrefix(line, []byte(i.at)) {
		i.stop()
	}
	return len(line), nil
}

// pipe records what is printed. Its reader may be gone, so the report must be saved by then.
type pipe struct {
	strings.Builder
	t            *testing.T
	dir, command string
}

func (p *pipe) Write(text []byte) (int, error) {
	if saved, err := bench.Open(p.dir); saved.Command != p.command {
		p.t.Errorf("the report was printed before it was saved (%v)", err)
	}
	return p.Builder.Write(text)
}

func TestInterruptedAndEarlierResultsAreKept(t *testing.T) {
	store := storetest.Start(t, storetest.Config{Open: lwwstore.Open, Nodes: 1}).Stores()[0]
	server := httptest.NewServer(api.New(store, api.Config{}))
	defer server.Close()
	o := Defaults()
	o.Out = t.TempDir()
	o.Config.Systems = []bench.System{{Name: "lww", Endpoints: []string{server.URL}}}
	o.Config.Keys, o.Config.Clients, o.Config.Warmup, o.Config.Time = []int{10}, []int{1}, 0, 10*time.Millisecond
	for _, at := range []string{"2/6", "4/6", "1/6"} {
		ctx, stop := context.WithCancel(t.Context())
		out := pipe{t: t, dir: o.Out, command: at}
		err := o.Run(ctx, at, &out, interrupter{at, stop})
		stop()
		if err == nil || !strings.HasPrefix(err.Error(), "interrupted") {
			t.Fatalf("at %s: %v", at, err)
		}
		printed := strings.Contains(out.String(), "of 6 measurements: it was interrupted")
		if printed != (at != "1/6") {
			t.Errorf("at %s it printed %q", at, &out)
		}
	}
	for dir, want := range map[string]struct{ results, rounds int }{"earlier/1": {1, 1}, ".": {2, 2}} {
		report, err := bench.Open(filepath.Join(o.Out, dir))
		if err != nil || len(report.Results) != want.results ||
			len(report.Results[0].Throughput.Rounds) != want.rounds {
			t.Errorf("%s holds %+v, %v", dir, report, err)
		}
		page, err := os.ReadFile(filepath.Join(o.Out, dir, "index.html"))
		if !bytes.Contains(page, []byte("interrupted")) {
			t.Errorf("the page in %s does not say that the benchmark ended early (%v)", dir, err)
		}
	}
}
