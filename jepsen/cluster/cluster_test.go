package cluster_test

import (
	"bufio"
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/internal/host/vdso"
	"github.com/ordo-kv/ordo/kv"
)

func TestSignalsReachTheWholeProcessTree(t *testing.T) {
	onEachHost(t, func(t *testing.T, namespaces bool) {
		n := start(t, cluster.Config{Nodes: 1, Namespaces: namespaces}).Nodes()[0]
		stopped := func(want int) func() bool {
			return func() bool { stopped, total := n.Stopped(); return stopped == want && total == 2 }
		}
		n.Pause()
		eventually(t, "both processes are stopped", stopped(2))
		n.Resume()
		eventually(t, "both processes run", stopped(0))
		n.Kill()
		if exit, _ := n.AwaitExit(t.Context()); n.Killed() != 2 || exit.Status != "signal: killed" {
			t.Errorf("killed %d processes, and the node ended with %q", n.Killed(), exit.Status)
		}
		must(t, n.Start())
		must(t, n.AwaitReady(t.Context()))
	})
}

func TestNothingOutlivesAKilledHarness(t *testing.T) {
	onEachHost(t, func(t *testing.T, namespaces bool) {
		// Every process of the cluster inherits the write end of this pipe, as descriptor 9.
		gone, held, err := os.Pipe()
		must(t, err)
		harness := exec.Command(os.Args[0], "harness", strconv.FormatBool(namespaces))
		harness.ExtraFiles = append(make([]*os.File, 6), held)
		_, err = harness.StdinPipe()
		must(t, err)
		output, err := harness.StdoutPipe()
		must(t, err)
		must(t, harness.Start())
		must(t, held.Close())
		data, err := bufio.NewReader(output).ReadString('\n')
		must(t, err)
		must(t, harness.Process.Kill())
		_ = harness.Wait()
		must(t, gone.SetReadDeadline(time.Now().Add(time.Minute)))
		if _, err := gone.Read(make([]byte, 1)); os.IsTimeout(err) {
			t.Error("a process is still running")
		}
		if _, err := os.Stat(strings.TrimSpace(data)); !os.IsNotExist(err) {
			t.Errorf("the data directory is still there (%v)", err)
		}
	})
}

func TestCutsAndDelaysActAndAreCounted(t *testing.T) {
	onEachHost(t, func(t *testing.T, namespaces bool) {
		c := start(t, cluster.Config{Namespaces: namespaces})
		n1, n2, n3 := c.Node("n1"), c.Node("n2"), c.Node("n3")
		traffic := func(from, to string) host.Traffic {
			all, err := c.Host().Traffic()
			must(t, err)
			return all[host.Route{From: from, To: to}]
		}
		must(t, c.Isolate(cluster.Hold, "n1"))
		eventually(t, "the cut has stopped something", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()
			if _, err := askTime(ctx, n2, n1); err == nil {
				t.Fatal("n2 reached n1 through the cut")
			}
			return traffic("n2", "n1") != host.Traffic{}
		})
		_, err := askTime(t.Context(), n2, n3)
		must(t, err)
		if counted := traffic("n2", "n3"); counted != (host.Traffic{}) {
			t.Errorf("a healthy link counted %+v", counted)
		}

		const delay = 100 * time.Millisecond
		must(t, c.HealLinks())
		must(t, c.SetDelays(func(string, string) (time.Duration, time.Duration) { return delay, 0 }))
		began := time.Now()
		_, err = askTime(t.Context(), n2, n1)
		must(t, err)
		took, counted := time.Since(began), traffic("n1", "n2")
		if took < delay || counted.BytesDelayed+counted.PacketsDelayed == 0 {
			t.Errorf("the answer took %v, and the link counted %+v", took, counted)
		}
	})
}

func TestAConnectionThatAvoidsTheProxiesIsFound(t *testing.T) {
	t.Parallel()
	h, ok := start(t, cluster.Config{Store: &timeStore{gossips: true}}).Host().(host.Bypassable)
	if !ok {
		t.Skip("connections cannot be listed on " + runtime.GOOS)
	}
	eventually(t, "n2's connection to n1 is found", func() bool {
		return slices.Contains(h.Bypasses(), host.Route{From: "n2", To: "n1"})
	})
	if found := h.Bypasses(); slices.Contains(found, host.Route{From: "n3", To: "n1"}) {
		t.Errorf("n3 never dialled n1, yet the bypasses are %v", found)
	}
}

func TestNamespacesHaveTheUsualPortsAndNoWayOut(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	c := start(t, cluster.Config{Nodes: 2, Namespaces: true})
	if want := []string{"192.0.2.1:37", "192.0.2.2:37"}; !slices.Equal(c.Endpoints(), want) {
		t.Errorf("the endpoints are %v, want %v", c.Endpoints(), want)
	}
	outside, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = outside.Close() }()
	if _, err := c.Node("n1").Dial(t.Context(), "tcp", outside.Addr().String()); err == nil {
		t.Error("a node reached a port of the host")
	}
	const confined = `! grep -q '^eth0.00000000' /proc/net/route &&
		grep -q 'CapEff:.0*$' /proc/self/status && [ $(id -u) != 0 ]`
	if err := c.Node("n1").Run(t.Context(), "/bin/sh", "-c", confined); err != nil {
		t.Errorf("a node has a default route, a capability, or root's id: %v", err)
	}
}

func TestTheClockOfAGoProgramMoves(t *testing.T) {
	onEachHost(t, func(t *testing.T, namespaces bool) {
		if err := vdso.Supported(); err != nil {
			t.Skip(err)
		}
		c := start(t, cluster.Config{Nodes: 2, Namespaces: namespaces})
		n := c.Node("n1")
		// shows reports whether the node's time is off by the offset, to within the time of asking.
		shows := func(n *cluster.Node, offset time.Duration) bool {
			before := time.Now()
			told, err := askTime(t.Context(), n, n)
			return err == nil && !told.Before(before.Add(offset)) && !told.After(time.Now().Add(offset))
		}
		for _, offset := range []time.Duration{time.Hour + 250*time.Millisecond, 0, -time.Hour} {
			must(t, n.SetClock(t.Context(), kv.ClockFault{Offset: offset}))
			eventually(t, "the clock has moved", func() bool { return shows(n, offset) })
			if read, _, err := n.ReadClock(t.Context()); err != nil || read != offset {
				t.Errorf("read back %v (%v), want %v", read, err, offset)
			}
		}
		if !shows(c.Node("n2"), 0) {
			t.Error("the clock of another node has moved")
		}
		n.Kill()
		must(t, n.Start())
		eventually(t, "the clock is still off after a restart", func() bool { return shows(n, -time.Hour) })

		must(t, n.SetClock(t.Context(), kv.ClockFault{DriftPPM: -100_000}))
		eventually(t, "the clock has drifted", func() bool {
			told, err := askTime(t.Context(), n, n)
			read, _, _ := n.ReadClock(t.Context())
			const least = 20 * time.Millisecond
			return err == nil && read < -least && read > -time.Minute && time.Since(told) >= least
		})
	})
}

// perlStore logs the time from each of the C library's three functions.
type perlStore struct{ timeStore }

func (*perlStore) Command(cluster.Launch) []string {
	return []string{"perl", "-MTime::HiRes=gettimeofday,clock_gettime,usleep", "-e",
		`$| = 1; while (1) { printf "%d %d %d\n", time, scalar gettimeofday, clock_gettime(0); usleep 10000 }`}
}

func (*perlStore) ConnectNode(*cluster.Node) (cluster.Client, error) { return alwaysReady{}, nil }

type alwaysReady struct{ cluster.Client }

func (alwaysReady) Ready(context.Context) error { return nil }

func TestTheClockOfACProgramMoves(t *testing.T) {
	t.Parallel()
	if err := errors.Join(vdso.Supported(), exec.Command("perl", "-MTime::HiRes", "-e", "").Run()); err != nil {
		t.Skip("this needs clock faults and Perl's Time::HiRes: ", err)
	}
	const offset = 24 * time.Hour
	clocks := map[string]kv.ClockFault{"n1": {Offset: offset}}
	n := start(t, cluster.Config{Store: &perlStore{}, Nodes: 1, Clocks: clocks}).Node("n1")
	eventually(t, "all three functions have moved", func() bool {
		log, _ := os.ReadFile(n.Log())
		words := strings.Fields(string(log))
		return len(words) >= 3 && !slices.ContainsFunc(words[len(words)-3:], func(word string) bool {
			seconds, _ := strconv.ParseInt(word, 10, 64)
			return (time.Until(time.Unix(seconds, 0)) - offset).Abs() > time.Minute
		})
	})
}
