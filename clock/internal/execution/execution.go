// Package execution makes random distributed executions for tests, and finds their true
// happens-before relation by searching the graph, with no clock involved.
package execution

import (
	"math/rand/v2"

	"github.com/ordo-kv/ordo/clock"
)

// Local is the From of an event that receives nothing.
const Local = -1

// Event is one step of a process.
type Event struct {
	Process int
	// From is the earlier event whose message this one receives, or Local.
	From int
}

// Execution is a list of events, causes first.
type Execution struct {
	Processes int
	Events    []Event
	reaches   [][]bool // reaches[j][i] if a path leads from i to j
}

// Random returns an execution in which messages are delayed, reordered, repeated and lost.
func Random(seed uint64, processes, events int) Execution {
	random := rand.New(rand.NewPCG(seed, 1))
	x := Execution{Processes: processes}
	causes := make([][]int, events)
	latest := map[int]int{}
	for i := range events {
		e := Event{random.IntN(processes), Local}
		if i > 0 && random.IntN(2) == 0 {
			e.From = i - 1 - random.IntN(min(i, 4*processes))
			causes[i] = append(causes[i], e.From)
		}
		if previous, ok := latest[e.Process]; ok {
			causes[i] = append(causes[i], previous)
		}
		latest[e.Process] = i
		x.Events = append(x.Events, e)
		reached := make([]bool, events)
		search(causes, i, reached)
		x.reaches = append(x.reaches, reached)
	}
	return x
}

func search(causes [][]int, from int, reached []bool) {
	for _, cause := range causes[from] {
		if !reached[cause] {
			reached[cause] = true
			search(causes, cause, reached)
		}
	}
}

// Many returns a fixed series of executions on 1 to 12 processes.
func Many() []Execution {
	var all []Execution
	for seed := range 60 {
		all = append(all, Random(uint64(seed), 1+seed%12, 100))
	}
	return all
}

// Order returns how event i relates to event j.
func (x Execution) Order(i, j int) clock.Order {
	switch {
	case i == j:
		return clock.Equal
	case x.reaches[j][i]:
		return clock.Before
	case x.reaches[i][j]:
		return clock.After
	}
	return clock.Concurrent
}

// Check stamps each event in turn, given the stamp that it receives or nil, and then calls judge
// with each pair of stamps and their true order.
func Check[S any](x Execution, stamp func(process int, received *S) S, judge func(a, b S, truth clock.Order)) {
	stamps := make([]S, len(x.Events))
	for i, e := range x.Events {
		var received *S
		if e.From != Local {
			received = &stamps[e.From]
		}
		stamps[i] = stamp(e.Process, received)
	}
	for i, a := range stamps {
		for j, b := range stamps {
			judge(a, b, x.Order(i, j))
		}
	}
}
