package nemesis

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/kv"
)

// fake is a store and its host, in memory, so that tests can run in the virtual time of testing/synctest.
type fake struct {
	cluster.Store
	// deaf makes every fault leave no trace.
	deaf bool
	// failsOver makes n2 the leader while n1 is cut off. Otherwise n1 always leads.
	failsOver bool
	bypasses  []host.Route

	// mu guards the fields below, and those of the nodes and their processes.
	mu        sync.Mutex
	nodes     map[string]*fakeNode
	links     map[host.Route]host.Link
	bandwidth func(host.Route) int
	blocked   func(host.Route) bool
	traffic   map[host.Route]host.Traffic
	buggified bool
	firings   int64
}

// locked runs f with the mutex held.
func (f *fake) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

// trace returns how much evidence one effect of a fault leaves.
func (f *fake) trace() int {
	if f.deaf {
		return 0
	}
	return 1
}

func (f *fake) OpenHost(config host.Config) (host.Host, error) {
	f.nodes, f.links, f.traffic = map[string]*fakeNode{}, map[host.Route]host.Link{}, map[host.Route]host.Traffic{}
	f.bandwidth = func(host.Route) int { return 0 }
	f.blocked = func(host.Route) bool { return false }
	for _, id := range config.IDs {
		f.nodes[id] = &fakeNode{fake: f, id: id}
	}
	return f, nil
}

func (f *fake) ConnectNode(n *cluster.Node) (cluster.Client, error) { return f.nodes[n.ID()], nil }
func (f *fake) Machine(id string) host.Machine                      { return f.nodes[id] }
func (f *fake) Bypasses() []host.Route                              { return f.bypasses }
func (f *fake) LimitBandwidth(rate func(host.Route) int)            { f.locked(func() { f.bandwidth = rate }) }
func (f *fake) BlockCalls(blocked func(host.Route) bool)            { f.locked(func() { f.blocked = blocked }) }
func (*fake) Command(cluster.Launch) []string                       { return nil }
func (*fake) Close() error                                          { return nil }

func (f *fake) SetLinks(links map[host.Route]host.Link) error {
	f.locked(func() { f.links = links })
	return nil
}

func (f *fake) Buggify(uint64) (stop func()) {
	f.locked(func() { f.buggified = true })
	return func() { f.locked(func() { f.buggified = false }) }
}

// Firings passes a point before it counts.
func (f *fake) Firings() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.buggified {
		f.firings += int64(f.trace())
	}
	return f.firings
}

// Traffic sends a packet down every link before it counts.
func (f *fake) Traffic() (map[host.Route]host.Traffic, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	counted := map[host.Route]host.Traffic{}
	for from := range f.nodes {
		for to := range f.nodes {
			route := host.Route{From: from, To: to}
			l, sum := f.links[route], f.traffic[route]
			if cluster.Cut(l.Cut) != cluster.Open || f.blocked(route) {
				sum.PacketsDropped += int64(f.trace())
			} else if l != (host.Link{}) || f.bandwidth(route) > 0 {
				sum.PacketsDelayed += int64(f.trace())
			}
			counted[route] = sum
		}
	}
	f.traffic = counted
	return counted, nil
}

// fakeNode is a machine, its disk, and the client of its node.
type fakeNode struct {
	cluster.Client
	kv.Membership
	*fake
	id           string
	process      *fakeProcess
	clock        kv.ClockFault
	clockSet     time.Time
	disk         host.DiskFault
	preemptOneIn int
	timersLate   time.Duration
	// affected counts what faults have done to the disk, to goroutines or to timers.
	affected int64
	removed  bool
}

func (*fakeNode) Place() host.Place                                      { return host.Place{} }
func (*fakeNode) Dial(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }
func (*fakeNode) Wipe() error                                            { return nil }
func (*fakeNode) Ready(context.Context) error                            { return nil }
func (*fakeNode) LosePower(int)                                          {}
func (n *fakeNode) DataBytes() int64                                     { return int64(n.trace()) }
func (n *fakeNode) SetDiskFault(fault host.DiskFault)                    { n.locked(func() { n.disk = fault }) }

// WatchSyncs shows the watcher a few syncs at once.
func (*fakeNode) WatchSyncs(watcher func(host.Sync)) {
	for earlier := 0; watcher != nil && earlier < 2; earlier++ {
		watcher(host.Sync{File: "table", Earlier: earlier})
	}
}

func (n *fakeNode) Put(context.Context, kv.PutRequest) (kv.WriteResult, error) {
	if n.deaf {
		return kv.WriteResult{}, kv.ErrUnavailable
	}
	return kv.WriteResult{}, nil
}

// DiskOperationsAffected uses the disk once before it counts.
func (n *fakeNode) DiskOperationsAffected() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.disk != (host.DiskFault{}) {
		n.affected += int64(n.trace())
	}
	return n.affected
}

func (n *fakeNode) SetPreemption(oneIn int, _ time.Duration) {
	n.locked(func() { n.preemptOneIn = oneIn })
}

func (n *fakeNode) DelayTimers(_, by time.Duration) { n.locked(func() { n.timersLate = by }) }

// TimersDelayed sets a timer before it counts.
func (n *fakeNode) TimersDelayed() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.timersLate > 0 {
		n.affected += int64(n.trace())
	}
	return n.affected
}

// Preemptions uses a mutex once before it counts.
func (n *fakeNode) Preemptions() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.preemptOneIn > 0 {
		n.affected += int64(n.trace())
	}
	return n.affected
}

func (n *fakeNode) Start(host.Boot) (host.Process, error) {
	p := &fakeProcess{fake: n.fake}
	p.running, p.exit = context.WithCancel(context.Background())
	n.locked(func() { n.process = p })
	return p, nil
}

func (n *fakeNode) SetClock(_ context.Context, fault kv.ClockFault) error {
	if !n.deaf {
		n.locked(func() { n.clock, n.clockSet = fault, time.Now() })
	}
	return nil
}

func (n *fakeNode) Status(context.Context) (kv.Status, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	status := kv.Status{Leader: "n1"}
	if out := (host.Route{From: "n1", To: "n2"}); n.failsOver && (n.links[out] != (host.Link{}) || n.blocked(out)) {
		status.Leader = "n2"
	}
	drifted := time.Duration(time.Since(n.clockSet).Seconds() * n.clock.DriftPPM * float64(time.Microsecond))
	status.Clock.Wall = time.Now().Add(n.clock.Offset + drifted)
	return status, nil
}

func (n *fakeNode) RemoveMember(_ context.Context, id string) error {
	n.locked(func() { n.nodes[id].removed = true })
	return nil
}

func (n *fakeNode) AddMember(_ context.Context, id, _ string) error {
	n.locked(func() { n.nodes[id].removed = false })
	return nil
}

type fakeProcess struct {
	*fake
	running context.Context
	exit    context.CancelFunc
	paused  bool
}

func (*fakeProcess) PID() int  { return 1 }
func (p *fakeProcess) Pause()  { p.locked(func() { p.paused = !p.deaf }) }
func (p *fakeProcess) Resume() { p.locked(func() { p.paused = false }) }

func (p *fakeProcess) Kill() int {
	p.exit()
	return p.trace()
}

func (p *fakeProcess) Terminate() {
	if !p.deaf {
		p.exit()
	}
}

func (p *fakeProcess) Stopped() (stopped, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.paused {
		return 1, 1
	}
	return 0, 1
}

func (p *fakeProcess) Wait() host.Exit {
	<-p.running.Done()
	return host.Exit{Status: "exit status 0"}
}
