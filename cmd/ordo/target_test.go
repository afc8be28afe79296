package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
)

func TestExportedEndpointsAreNeverUsedInSilence(t *testing.T) {
	t.Parallel()
	var requests atomic.Int64
	live := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.WriteHeader(http.StatusTeapot)
	}))
	defer live.Close()
	test := func(args ...string) ordoOutcome {
		brief := []string{"test", "--time", "200ms", "--nodes", "1", "--out", t.TempDir()}
		cmd := ordoProcess(t, append(brief, args...)...)
		cmd.Env = append(os.Environ(), "ORDO_ENDPOINTS="+live.URL)
		return finishOrdo(t, cmd)
	}
	if got := test("--backend", "lww"); got.code == 3 || requests.Load() != 0 {
		t.Errorf("with --backend, the running cluster got %d requests, and ordo gave %+v", requests.Load(), got)
	}
	if got := test(); !strings.HasPrefix(got.stderr, "About to write") || !strings.Contains(got.stderr, live.URL) {
		t.Errorf("without --backend, ordo gave %+v", got)
	}
}

func TestSettingsThatNoStoreHasAreRefused(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{
		"test --backend raft --set w=1":                   "has no settings",
		"test --target etcd --set reads":                  "NAME=VALUE",
		"test --target etcd --set reads=fast":             "one of linearizable, serializable",
		"compare --backends raft,etcd --set isolation=rc": `unknown setting "isolation": choose from reads`,
		"test --target raft":                              "use --backend",
	} {
		wantOrdo(t, 3, want, append(strings.Fields(args), "--out", t.TempDir())...)
	}
}
