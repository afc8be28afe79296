package driver

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

func TestOnlyWritesThatSkewCanReorderAreDoubted(t *testing.T) {
	// One session writes 1 and then 2, 10 ns apart. Another reads 2, and then 1.
	event := func(at, process int, kind, f string, value int) string {
		return fmt.Sprintf(`{"time":%d,"process":%d,"type":%q,"f":%q,"value":[0,%d]}`+"\n", at, process, kind, f, value)
	}
	first := event(10, 0, "invoke", "write", 1) + event(20, 0, "ok", "write", 1)
	rest := event(30, 0, "invoke", "write", 2) + event(40, 0, "ok", "write", 2) +
		event(50, 1, "ok", "read", 2) + event(60, 1, "invoke", "read", 0) + event(70, 1, "ok", "read", 1)
	slowRead, lateRead := event(5, 1, "invoke", "read", 0)+first+rest, first+event(25, 1, "invoke", "read", 0)+rest
	for name, test := range map[string]struct {
		history string
		spread  time.Duration
		can     kv.Capability
		want    checker.Verdict
	}{
		"skew explains it":                  {slowRead, 15, kv.CapClientTimestamp, checker.Unknown},
		"the clocks were closer":            {slowRead, 5, kv.CapClientTimestamp, checker.Invalid},
		"the store does not use clocks":     {slowRead, 15, kv.CapSiblings, checker.Invalid},
		"the read followed the first write": {lateRead, 15, kv.CapClientTimestamp, checker.Invalid},
	} {
		h, err := history.Read(t.Context(), strings.NewReader(test.history))
		if err != nil {
			t.Fatal(err)
		}
		result, err := models.Check(t.Context(), h, "monotonic-reads", models.Options{})
		run := results.Run{Findings: []results.Finding{{Check: "monotonic-reads", Result: result}}}
		d := Driver{config: Config{Capabilities: []kv.Capability{test.can}}}
		if d.DoubtSkewedWrites(&run, test.spread); err != nil || run.Findings[0].Verdict != test.want {
			t.Errorf("%s: the verdict is %v (%v)", name, run.Findings[0].Verdict, err)
		}
	}
}
