package nemesis

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// patience bounds each wait on the store. It is long, so that a busy machine is only slow.
const patience = 60 * time.Second

// refusedToStart is how "ordo serve" exits when it cannot start.
const refusedToStart = "exit status 3"

// Config is what a nemesis acts on.
type Config struct {
	Cluster      *cluster.Cluster
	Capabilities []kv.Capability
	// Scope says which faults "overlap" may draw.
	Scope Scope
	// StopsPast, if not 0, is the distance from the other clocks at which a node must stop itself.
	StopsPast time.Duration
	// Failover, if not 0, is how long the store takes to replace a leader that has gone silent. Cuts,
	// kills and pauses then outlast it, and every other one is aimed at the leader, the first included.
	Failover time.Duration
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
	// Errors holds the faults that could not be injected or healed, or that did not strike.
	Errors []results.Event
	// Spread bounds the distance between any two clocks, and Unadmitted the error of any clock past
	// what it admitted.
	Spread, Unadmitted time.Duration
	// Settled is when the true time passes the latest that any clock has shown.
	Settled time.Time
	// Wiped says that a node lost its data.
	Wiped bool
	// Loaded has the writes of bulk-load that were acknowledged.
	Loaded []kv.PutRequest
	// MustStop counts the times that a node had to stop itself, and Stopped those that it did.
	MustStop, Stopped int
}

// Injector carries out a nemesis on one cluster.
type Injector struct {
	config Config
	tracks [][]turn
	// drewNothing says that the run is too short for "overlap" to draw a fault.
	drewNothing bool

	// lanes are held by the episodes that take turns.
	lanes [families]sync.Mutex
	// hasLeader is set once the store has named a leader.
	hasLeader atomic.Bool
	// stillEmpty is set if a wiped node did not get its data back.
	stillEmpty atomic.Bool

	// mu guards the fields below.
	mu     sync.Mutex
	report Report
	// allowedMisses has the turns with mayMiss that did not strike. They leave the run undecided only if
	// no fault struck at all.
	allowedMisses []results.Event
	// badClock has the nodes whose clocks gave them cause to stop.
	badClock map[string]bool
	// filled has the nodes whose disks have been full.
	filled map[string]bool
	// keptDown counts the faults that keep each node down. Only the last of them to end restarts it.
	keptDown map[string]int
}

// Prepare plans the faults.
func (n Nemesis) Prepare(config Config) *Injector {
	if config.Note == nil {
		config.Note = func(string, string) {}
	}
	tracks := n.plan(config)
	return &Injector{
		config: config, tracks: tracks, drewNothing: n.overlap && len(tracks) == 0,
		badClock: map[string]bool{}, filled: map[string]bool{}, keptDown: map[string]int{},
	}
}

// Edges returns the planned start and end of every fault, in order, as times since Config.Start.
func (in *Injector) Edges() (edges []time.Duration) {
	for _, t := range slices.Concat(in.tracks...) {
		edges = append(edges, t.start, t.start+t.length)
		for again := t.kind.beat; again > 0 && again < t.length; again += t.kind.beat {
			edges = append(edges, t.start+again)
		}
	}
	slices.Sort(edges)
	return edges
}

// Run injects and heals every fault, and returns when the schedule is over or ctx ends.
func (in *Injector) Run(ctx context.Context) Report {
	if len(in.tracks) > 0 {
		in.leaders(ctx) // This learns whether the store has a leader, while it is still healthy.
	}
	var tracks sync.WaitGroup
	for _, turns := range in.tracks {
		// A track gets its goroutine only when it is due. In a simulation, leaving a fault out then
		// changes nothing that happens before it, which is what lets a failure be shrunk.
		wait.Sleep(ctx, time.Until(in.config.Start.Add(turns[0].start)))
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
	if !slices.ContainsFunc(in.report.Faults, func(f results.Fault) bool { return f.Struck != nil }) {
		in.report.Errors = append(in.report.Errors, in.allowedMisses...)
	}
	if in.drewNothing {
		detail := "overlap did not strike: the run is too short for any fault"
		in.report.Errors = append(in.report.Errors, results.Event{Kind: results.NemesisError, Detail: detail})
	}
	return in.report
}

// play carries out one turn, and adds it to the report.
func (in *Injector) play(ctx context.Context, t turn) {
	for _, lane := range t.kind.exclusiveLanes() {
		in.lanes[lane].Lock()
		defer in.lanes[lane].Unlock()
	}
	giveUp := time.Now().Add(t.length + 2*patience)
	if t.timed { // It may have to wait for any of the faults that it overlaps, and all share one limit.
		giveUp = in.config.Start.Add(max(in.config.Duration, t.start+t.length) + patience)
	}
	ctx, cancel := context.WithDeadline(ctx, giveUp)
	defer cancel()
	if t.kind.wipes && in.stillEmpty.Load() {
		return // The run is undecided already, and a second empty disk could lose data through no fault of the store.
	}
	e := in.newEpisode(ctx, t)
	err := t.kind.inject(e)
	if t.kind.wipes && err != nil {
		in.stillEmpty.Store(true)
	}
	fault := e.conclude()
	in.config.Note("stop-"+t.kind.name, "healed")
	in.mu.Lock()
	defer in.mu.Unlock()
	in.report.Faults = append(in.report.Faults, fault)
	event := results.Event{AtMS: fault.EndMS, Kind: results.NemesisError}
	switch {
	case err != nil:
		event.Detail = t.kind.name + ": " + err.Error()
	case fault.Struck == nil:
		event.Detail = t.kind.name + " did not strike: " + fault.Missed
		if t.mayMiss && !e.bypassed {
			in.allowedMisses = append(in.allowedMisses, event)
			return
		}
	default:
		return
	}
	in.report.Errors = append(in.report.Errors, event)
}

func (in *Injector) nowMS() float64 { return milliseconds(time.Since(in.config.Start)) }

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Excuses reports whether a node had cause to exit: it stopped itself over a clock that was wrong, or
// it refused to start on a disk that was full.
func (in *Injector) Excuses(exit cluster.Exit) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	overClock := in.badClock[exit.Node] && strings.Contains(exit.Message, "offset")
	noSpace := exit.Status == refusedToStart && strings.Contains(exit.Message, syscall.ENOSPC.Error())
	overSpace := in.filled[exit.Node] && noSpace
	return (overClock || overSpace) && !strings.HasPrefix(exit.Message, "panic")
}

// Supervise restarts each node whose exit is excused, once its clock is right, until ctx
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
				in.startUnlessKeptDown(n)
			}
		}
	}
}

func (in *Injector) startUnlessKeptDown(n *cluster.Node) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.keptDown[n.ID()] == 0 {
		_ = n.Start() // The run's last phase reports a node that stays down.
	}
}
