package nemesis

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// patience bounds each wait on the store. It is long, so that a busy machine is only slow.
const patience = 60 * time.Second

// Config is what a nemesis acts on.
type Config struct {
	Cluster      *cluster.Cluster
	Capabilities []kv.Capability
	// StopsPast, if not 0, is the distance from the other clocks at which a node must stop itself.
	StopsPast time.Duration
	// Start is time 0 of the schedule, which lasts Duration unless the store holds it up.
	Start    time.Time
	Duration time.Duration
	Seed     int64
	// SpareFirst keeps the first node from being the random victim of a kill, a pause or a wipe.
	SpareFirst bool
	// Note, if not nil, is told of each fault as it starts and ends.
	Note func(f, text string)
}

// Report says what a nemesis did. Its figures are what happened, which may exceed what was planned.
type Report struct {
	Faults []results.Fault
	Clocks []results.ClockChange
	// Errors holds the faults that could not be injected or healed.
	Errors []results.Event
	// Spread bounds the distance between any two clocks, and Unadmitted the error of any clock past
	// what it admitted.
	Spread, Unadmitted time.Duration
	// Settled is when the true time passes the latest that any clock has shown.
	Settled time.Time
	// Wiped says that a node lost its data.
	Wiped bool
	// MustStop counts the times that a node had to stop itself, and Stopped those that it did.
	MustStop, Stopped int
}

// Injector carries out a nemesis on one cluster.
type Injector struct {
	config Config
	tracks [][]turn

	mu     sync.Mutex
	report Report
	// astray has the nodes whose clocks gave them cause to stop, and held those that are kept down.
	astray, held map[string]bool
}

// Prepare plans the faults.
func (n Nemesis) Prepare(config Config) *Injector {
	if config.Note == nil {
		config.Note = func(string, string) {}
	}
	return &Injector{config: config, tracks: n.schedule(config.Duration, config.Seed), astray: map[string]bool{}, held: map[string]bool{}}
}

// Run injects and heals every fault, and returns when the schedule is over or ctx ends.
func (in *Injector) Run(ctx context.Context) Report {
	var tracks sync.WaitGroup
	for _, turns := range in.tracks {
		tracks.Go(func() {
			for _, t := range turns {
				if wait.Sleep(ctx, time.Until(in.config.Start.Add(t.start))) {
					in.play(ctx, t)
					wait.Sleep(ctx, t.rest)
				}
			}
		})
	}
	tracks.Wait()
	wait.Sleep(ctx, time.Until(in.config.Start.Add(in.config.Duration)))
	return in.report
}

func (in *Injector) play(ctx context.Context, t turn) {
	ctx, cancel := context.WithTimeout(ctx, t.length+2*patience)
	defer cancel()
	e := &episode{Injector: in, ctx: ctx, turn: t, random: rand.New(rand.NewPCG(t.seed, 0)), nodes: in.config.Cluster.Nodes()}
	e.random.Shuffle(len(e.nodes), func(a, b int) { e.nodes[a], e.nodes[b] = e.nodes[b], e.nodes[a] })
	if last := len(e.nodes) - 1; in.config.SpareFirst && t.kind.family == processes && e.nodes[0] == in.config.Cluster.Nodes()[0] {
		e.nodes[0], e.nodes[last] = e.nodes[last], e.nodes[0]
	}
	e.fault = results.Fault{Nemesis: t.kind.name, StartMS: in.nowMS()}
	err := t.kind.inject(e)
	e.fault.EndMS = in.nowMS()
	in.config.Note("stop-"+t.kind.name, "healed")
	in.mu.Lock()
	defer in.mu.Unlock()
	in.report.Faults = append(in.report.Faults, e.fault)
	if err != nil {
		in.report.Errors = append(in.report.Errors, results.Event{AtMS: e.fault.EndMS, Kind: results.NemesisError, Detail: t.kind.name + ": " + err.Error()})
	}
}

func (in *Injector) nowMS() float64 { return milliseconds(time.Since(in.config.Start)) }

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Excuses reports whether a node stopped itself over its clock, and had cause to.
func (in *Injector) Excuses(exit cluster.Exit) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.astray[exit.Node] && strings.Contains(exit.Message, "offset") && !strings.HasPrefix(exit.Message, "panic")
}

// Supervise restarts each node that stopped over its clock once that clock is right, until ctx
// ends. A node may notice a bad clock just as it is healed, so this outlasts Run.
func (in *Injector) Supervise(ctx context.Context) {
	for wait.Sleep(ctx, 100*time.Millisecond) {
		for _, n := range in.config.Cluster.Nodes() {
			if n.PID() != 0 || n.Clock() != (kv.ClockFault{}) {
				continue
			}
			soon, cancel := context.WithTimeout(ctx, time.Second)
			exit, err := n.AwaitExit(soon)
			cancel()
			if err == nil && in.Excuses(exit) {
				in.startUnlessHeld(n)
			}
		}
	}
}

func (in *Injector) startUnlessHeld(n *cluster.Node) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.held[n.ID()] {
		_ = n.Start() // The run's last phase reports a node that stays down.
	}
}

// episode is one fault, from injection to healing.
type episode struct {
	*Injector
	turn
	ctx    context.Context
	random *rand.Rand
	// nodes is in the order that the seed chose.
	nodes []*cluster.Node
	fault results.Fault
	ends  time.Time
}

func ids(nodes []*cluster.Node) []string {
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = n.ID()
	}
	slices.Sort(names)
	return names
}

func list(nodes []*cluster.Node) string { return strings.Join(ids(nodes), ", ") }

// announce records the fault, whose time starts to run.
func (e *episode) announce(victims []*cluster.Node, description string) {
	e.fault.Nodes, e.fault.Description, e.ends = ids(victims), description, time.Now().Add(e.length)
	e.config.Note("start-"+e.kind.name, description)
}

func (e *episode) awaitEnd() { wait.Sleep(e.ctx, time.Until(e.ends)) }
