package nemesis

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// inject runs a nemesis on five nodes in virtual time, and checks that it heals all that it broke.
func inject(t *testing.T, f *fake, names string, config Config) (report Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c, err := cluster.Start(t.Context(), cluster.Config{Store: f, Nodes: 5})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = c.Close() }()
		config.Cluster, config.Start, config.Capabilities = c, time.Now(), []kv.Capability{kv.CapMembers}
		if config.Duration == 0 {
			config.Duration = 8 * time.Second
		}
		report = mustParse(t, names).Prepare(config).Run(t.Context())
		for route, l := range f.links {
			if l != (host.Link{}) {
				t.Errorf("%s leaves the link %v as %+v", names, route, l)
			}
		}
		for route := range f.traffic {
			if f.blocked(route) {
				t.Errorf("%s leaves calls blocked on %v", names, route)
			}
		}
		if f.buggified {
			t.Errorf("%s leaves buggify points on", names)
		}
		for id, n := range f.nodes {
			down := n.process.running.Err() != nil || n.process.paused || n.removed
			slow := f.bandwidth(host.Route{To: id}) > 0 || n.preemptOneIn > 0 || n.timersLate > 0
			if down || slow || n.clock != (kv.ClockFault{}) || n.disk != (host.DiskFault{}) {
				t.Errorf("%s leaves %s as %+v, with the process %+v", names, id, n, n.process)
			}
		}
	})
	return report
}

func struck(f results.Fault) bool { return f.Struck != nil }

func wantError(t *testing.T, report Report, want string) {
	t.Helper()
	if len(report.Errors) == 0 || !strings.Contains(report.Errors[0].Detail, want) {
		t.Errorf("the errors are %+v, want %q", report.Errors, want)
	}
}

func TestEveryNemesisStrikesAndHeals(t *testing.T) {
	for _, k := range catalogue {
		for seed := range int64(8) {
			report := inject(t, &fake{}, k.name, Config{Seed: seed})
			if len(report.Faults) == 0 || len(report.Errors) > 0 || report.Wiped != k.wipes {
				t.Errorf("%s with seed %d gives %+v", k.name, seed, report)
			}
			for _, f := range report.Faults {
				if f.Struck == nil || f.Struck.LeaderAfter == "" || f.Description == "" {
					t.Errorf("%s with seed %d gives %+v", k.name, seed, f)
				}
			}
		}
	}
}

func TestEveryNemesisMissesIfItLeavesNoTrace(t *testing.T) {
	for _, k := range catalogue {
		for _, names := range []string{k.name, k.name + "@1s/2s"} {
			report := inject(t, &fake{deaf: true}, names, Config{})
			if wantError(t, report, k.name+" did not strike"); slices.ContainsFunc(report.Faults, struck) {
				t.Errorf("%s claims to have struck: %+v", names, report.Faults)
			}
		}
	}
}

func TestAStaleLeaderCanBeCalledByAllButItsSuccessor(t *testing.T) {
	f := &fake{failsOver: true}
	var open []host.Route
	inject(t, f, "stale-leader@1s/3s", Config{Note: func(event, _ string) {
		if event != "start-stale-leader" {
			return
		}
		time.AfterFunc(time.Second, func() {
			f.locked(func() {
				for _, other := range []string{"n2", "n3", "n4", "n5"} {
					open = append(open, host.Route{From: "n1", To: other}, host.Route{From: other, To: "n1"})
				}
				open = slices.DeleteFunc(open, f.blocked)
			})
		})
	}})
	want := []host.Route{{From: "n3", To: "n1"}, {From: "n4", To: "n1"}, {From: "n5", To: "n1"}}
	if !slices.Equal(open, want) {
		t.Errorf("calls could be made along %v, want %v", open, want)
	}
}

func TestTimedFaultsKeepToTheirTimes(t *testing.T) {
	faults := inject(t, &fake{}, "partition@2s/3s,kill@1s/2s/5,pause@9s/1s", Config{}).Faults
	var times []float64
	for _, f := range faults {
		times = append(times, f.StartMS, f.EndMS)
	}
	if want := []float64{1000, 3000, 2000, 5000, 9000, 10000}; !slices.Equal(times, want) {
		t.Errorf("the faults start and end at %v, want %v", times, want)
	}
}

func TestOnlyADrawnFaultMayMiss(t *testing.T) {
	const secondFindsAllDown = "kill-all@1s/8s,kill@2s/100ms"
	wantError(t, inject(t, &fake{}, secondFindsAllDown, Config{}), "kill did not strike")
	if report := inject(t, &fake{}, secondFindsAllDown, Config{Scope: Scope{Simulated: true}}); len(report.Errors) > 0 {
		t.Errorf("a hunt's schedule has the errors %+v", report.Errors)
	}
	wantError(t, inject(t, &fake{deaf: true}, "kill@1s/1s", Config{Scope: Scope{Simulated: true}}), "did not strike")
	wantError(t, inject(t, &fake{}, "overlap", Config{Duration: 10 * time.Millisecond}), "too short")
}

func TestAWayRoundTheProxiesIsNeverExcused(t *testing.T) {
	f := &fake{bypasses: []host.Route{{From: "n2", To: "n1"}}}
	report := inject(t, f, "kill@1s/1s,partition-leader@3s/1s", Config{Scope: Scope{Simulated: true}})
	wantError(t, report, "n2 and n1 have a connection that avoids the proxies")
}

func TestACutMustCauseTheFailoverThatTheStoreStates(t *testing.T) {
	config := Config{Failover: time.Second}
	report := inject(t, &fake{failsOver: true}, "partition", config)
	if p := report.Faults[0].Struck; p == nil || p.LeaderBefore != "n1" || p.LeaderAfter != "n2" {
		t.Errorf("the first cut is %+v, with the proof %+v", report.Faults[0], p)
	}
	wantError(t, inject(t, &fake{}, "partition", config), "no other node took over from n1")
}
