package driver

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

func TestReadsMustNotGoBackInTheOrderOfTimestamps(t *testing.T) {
	// A slow clock has stamped the value 2 below the value 1.
	stamps := &timestamps{byValue: map[history.Key]int64{}}
	stamps.note(history.Int(1), "20")
	stamps.note(history.Int(2), "10")
	const notAsked = checker.Unknown
	// Each read is a process, a key and a value.
	for reads, want := range map[string]checker.Verdict{
		"0 0 null; 0 0 2; 0 0 1; 0 0 1": checker.Valid,
		"0 0 1; 0 0 2":                  checker.Invalid,
		"0 0 2; 0 0 null":               checker.Invalid,
		"0 0 1; 1 0 2; 0 1 2; 0 0 1":    checker.Valid,
		"0 0 1; 1 0 2; 0 1 2":           notAsked,
	} {
		var text strings.Builder
		for read := range strings.SplitSeq(reads, ";") {
			f := strings.Fields(read)
			for _, kind := range []string{"invoke", "ok"} {
				fmt.Fprintf(&text, `{"process":%s,"type":%q,"f":"read","value":[%s,%s]}`+"\n", f[0], kind, f[1], f[2])
			}
		}
		h, err := history.Read(t.Context(), strings.NewReader(text.String()))
		if err != nil {
			t.Fatal(err)
		}
		ops, err := h.Operations()
		got, asked := stamps.check(ops)
		if !asked {
			got.Verdict = notAsked
		}
		if err != nil || got.Verdict != want {
			t.Errorf("%s gives %+v, %v", reads, got, err)
		}
	}
}

func TestSkewChangesOnlyThePromiseOfAStoreThatOrdersByClocks(t *testing.T) {
	promised := []workload.Guarantee{workload.OneValue, workload.MonotonicReads}
	for can, want := range map[kv.Capability][]workload.Guarantee{
		kv.CapClientTimestamp: {workload.OneValue, monotonicTimestamps},
		kv.CapSiblings:        promised,
	} {
		d := Driver{config: Config{Capabilities: []kv.Capability{can}}}
		if got := d.UnderSkew(promised); !slices.Equal(got, want) || !follows(monotonicTimestamps, got) {
			t.Errorf("a store with %s owes %v", can, got)
		}
	}
}
