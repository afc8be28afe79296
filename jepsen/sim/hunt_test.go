package sim

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/results"
)

func TestOnlyARunThatObservedTooLittleIsExtendedAndOnlyOnce(t *testing.T) {
	drawn := drawTrial(1, "raft", "").test.Time
	missed := results.Timeline{Events: []results.Event{{Kind: results.NemesisError}}}
	for name, test := range map[string]struct {
		run  results.Run
		want []time.Duration
	}{
		"observed too little": {results.Run{Promise: results.Unknown}, []time.Duration{drawn, drawn + extension}},
		"had no fault":        {results.Run{Promise: results.Unknown, Timeline: missed}, []time.Duration{drawn}},
		"was broken":          {results.Run{Promise: results.Broken}, []time.Duration{drawn}},
		"held":                {results.Run{Promise: results.Held}, []time.Duration{drawn}},
	} {
		// This worker keeps each request, and always gives the same answer.
		dir := t.TempDir()
		worker, requests := filepath.Join(dir, "worker"), filepath.Join(dir, "requests")
		answer, _ := json.Marshal(response{Runs: []results.Run{test.run}})
		script := fmt.Appendf(nil, "#!/bin/sh\ncat >>'%s'\necho '%s'\n", requests, answer)
		if err := os.WriteFile(worker, script, 0o700); err != nil {
			t.Fatal(err)
		}
		hunt := Hunt{Worker: Worker(worker), Backends: []string{"raft"}, First: 1, Seeds: 1, NoShrink: true, Out: dir}
		found, err := hunt.Run(t.Context())
		if err != nil || found.Runs[0].Promise != test.run.Promise {
			t.Fatalf("a run that %s gave %+v, %v", name, found, err)
		}
		if got := timesAskedFor(t, requests); !slices.Equal(got, test.want) {
			t.Errorf("a run that %s ran for %v, want %v", name, got, test.want)
		}
	}
}

func timesAskedFor(t *testing.T, requests string) (times []time.Duration) {
	file, err := os.Open(requests)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	for stream := json.NewDecoder(file); stream.More(); {
		var r request
		if err := stream.Decode(&r); err != nil {
			t.Fatal(err)
		}
		times = append(times, r.Test.Time)
	}
	return times
}
