package api_test

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/node"
)

var (
	// A block's fence may name its backend.
	consoleBlock = regexp.MustCompile("(?s)```console ?(\\w*)\n(.*?)```")
	// varying finds versions and tokens, which differ from run to run.
	varying = regexp.MustCompile(`("version":"|"token":"|at version |id: )[^"\s]+`)
)

func TestCurlExamplesInTheDocs(t *testing.T) {
	t.Parallel()
	probe := exec.Command("bash", "-c", "curl -s -w '%header{a}' file:///dev/null")
	if out, err := probe.CombinedOutput(); err != nil || len(out) > 0 {
		t.Skip("the examples need bash, and curl 7.84 or later")
	}
	page, err := os.ReadFile("../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := consoleBlock.FindAllStringSubmatch(string(page), -1)
	if len(blocks) == 0 {
		t.Fatal("the page has no examples")
	}
	addresses := map[string]string{}
	for _, block := range blocks {
		name := cmp.Or(block[1], "raft")
		if addresses[name] == "" {
			addresses[name] = startNode(t, name)
		}
		var script, want string
		for line := range strings.Lines(block[2]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				script += strings.ReplaceAll(command, "localhost:7070", addresses[name])
			} else {
				want += line
			}
		}
		shell := exec.CommandContext(t.Context(), "bash", "-euc", script)
		shell.Dir, shell.Env = t.TempDir(), append(os.Environ(), "no_proxy=*")
		out, err := shell.CombinedOutput()
		steady := func(text string) string { return varying.ReplaceAllString(strings.TrimSpace(text), "${1}X") }
		if err != nil || steady(string(out)) != steady(want) {
			t.Errorf("%s\ngave (%v):\n%s\nand the page says:\n%s", script, err, out, want)
		}
	}
}

// startNode runs what ordo serve does, and returns its address.
func startNode(t *testing.T, backend string) string {
	cfg := node.DefaultConfig()
	cfg.Backend, cfg.Data, cfg.Listen, cfg.Log = backend, t.TempDir(), "127.0.0.1:0", slog.New(slog.DiscardHandler)
	n, err := node.Open(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- n.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})
	s := site{t: t, address: strings.TrimPrefix(n.URL(), "http://")}
	storetest.Eventually(t, "the node is ready", s.client().Ready)
	return s.address
}
