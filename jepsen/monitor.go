package jepsen

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/driver"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

const (
	statusInterval = 250 * time.Millisecond
	statusTimeout  = time.Second
	// A run of any length has about this many samples of each node, or one a second if it is short.
	mostSamples = 240
)

// monitor polls the nodes' status and metrics for the timeline. Only the soak check uses what it gathers.
type monitor struct {
	subject *subject

	// mu guards the fields below.
	mu      sync.Mutex
	views   map[string]map[string]string // by node, the leader that it names for each group
	leaders map[string]string            // by group
	events  []results.Event
	samples []results.Sample
	totals  map[string]int64
}

func newMonitor(s *subject) *monitor {
	return &monitor{
		subject: s,
		views:   map[string]map[string]string{}, leaders: map[string]string{}, totals: map[string]int64{},
	}
}

func (m *monitor) run(ctx context.Context) {
	var nodes sync.WaitGroup
	for _, n := range m.subject.nodes {
		nodes.Go(func() { m.watch(ctx, n) })
	}
	nodes.Wait()
}

// tally adds up a node's counters, which start from 0 in each of its processes.
type tally struct {
	pid         int
	last, total map[string]int64
}

func (t *tally) update(pid int, counters map[string]int64) {
	if t.last == nil { // What was counted before the run is not the run's.
		t.pid, t.last = pid, counters
	}
	if pid != t.pid {
		t.pid, t.last = pid, nil
	}
	for name, count := range counters {
		t.total[name] += max(0, count-t.last[name])
	}
	t.last = map[string]int64{}
	maps.Copy(t.last, counters)
}

func (m *monitor) watch(ctx context.Context, n driver.Node) {
	var process *cluster.Node
	pid := func() int { return 0 }
	if c := m.subject.cluster; c != nil {
		process = c.Node(n.ID)
		pid = process.PID
	}
	counts := tally{total: map[string]int64{}}
	var sampled time.Time
	for more := true; more; more = wait.Sleep(ctx, statusInterval) {
		attempt, cancel := context.WithTimeout(ctx, statusTimeout)
		var status kv.Status
		var err error
		before := pid()
		if reporter, ok := n.Client.(statusReporter); ok {
			status, err = reporter.Status(attempt)
		}
		m.noteLeaders(n.ID, status)
		if err == nil && before == pid() {
			counts.update(before, status.Counters)
			if time.Since(sampled) >= max(time.Second, m.subject.test.Time/mostSamples) {
				sampled = time.Now()
				m.sample(attempt, n.ID, process, counts.total["uncertainty_restarts"])
			}
		}
		cancel()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, count := range counts.total {
		m.totals[name] += count
	}
}

// noteLeaders records a change of leader once a majority names the new one. One node's word is not
// enough, since a deposed leader may still name itself.
func (m *monitor) noteLeaders(node string, status kv.Status) {
	view := map[string]string{"": status.Leader}
	for _, shard := range status.Shards {
		view[fmt.Sprintf("shard %d", shard.Shard)] = shard.Leader
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.views[node] = view
	for group, leader := range view {
		votes := 0
		for _, other := range m.views {
			if other[group] == leader {
				votes++
			}
		}
		if leader == "" || leader == m.leaders[group] || 2*votes <= len(m.subject.nodes) {
			continue
		}
		if m.leaders[group] != "" {
			at := m.subject.sinceStartMS(time.Now())
			change := results.Event{AtMS: at, Kind: results.LeaderChange, Node: leader, Detail: group}
			m.events = append(m.events, change)
		}
		m.leaders[group] = leader
	}
}

func (m *monitor) sample(ctx context.Context, id string, process *cluster.Node, restarts int64) {
	sample := results.Sample{AtMS: m.subject.sinceStartMS(time.Now()), Node: id, UncertaintyRestarts: restarts}
	if m.subject.profile.Simulated { // Simulated nodes share one process, and have no figures of their own.
		process = nil
	}
	if process != nil {
		sample.DataBytes = process.DataBytes()
	}
	// A store that needs a client of its own may not speak HTTP, unless its status names it as etcd's does.
	_, ownClient := m.subject.test.Target.(cluster.NodeConnector)
	if process != nil && (!ownClient || m.subject.status.Backend != "") {
		scrape(ctx, process, map[string]*int64{
			"process_resident_memory_bytes": &sample.MemoryBytes,
			"go_goroutines":                 &sample.Goroutines,
			"ordo_raft_log_bytes":           &sample.LogBytes,
		})
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.samples = append(m.samples, sample)
}

// scrape sums each wanted gauge over its labels, if the node serves Prometheus metrics.
func scrape(ctx context.Context, n *cluster.Node, wanted map[string]*int64) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.Endpoint()+"/metrics", nil)
	if err != nil {
		return
	}
	transport := &http.Transport{DialContext: n.Dial, DisableKeepAlives: true, DisableCompression: true}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return
	}
	defer func() { _ = resp.Body.Close() }()
	for lines := bufio.NewScanner(resp.Body); lines.Scan(); {
		line := lines.Text()
		if end := strings.IndexAny(line, "{ "); end > 0 && wanted[line[:end]] != nil {
			value, _ := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
			*wanted[line[:end]] += int64(value)
		}
	}
}

// timeline is called once run has returned.
func (m *monitor) timeline(faults nemesis.Report, excused func(cluster.Exit) bool) results.Timeline {
	t := results.Timeline{
		Network: m.subject.network, Faults: faults.Faults, Clocks: faults.Clocks,
		Events: slices.Concat(m.events, faults.Errors), Samples: m.samples, Counters: m.totals,
	}
	for _, exit := range m.subject.exitsSoFar() {
		at := m.subject.sinceStartMS(exit.At)
		event := results.Event{AtMS: at, Kind: results.Crash, Node: exit.Node, Detail: exit.Error()}
		if excused(exit) {
			event.Kind, event.Detail = results.CrashStop, exit.Message
		}
		t.Events = append(t.Events, event)
	}
	slices.SortStableFunc(t.Faults, func(a, b results.Fault) int { return cmp.Compare(a.StartMS, b.StartMS) })
	slices.SortStableFunc(t.Events, func(a, b results.Event) int { return cmp.Compare(a.AtMS, b.AtMS) })
	slices.SortStableFunc(t.Samples, func(a, b results.Sample) int { return cmp.Compare(a.AtMS, b.AtMS) })
	return t
}
