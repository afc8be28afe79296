package trace

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

const (
	maxSimulatedProcesses = 100_000
	maxSimulatedSkew      = 365 * 24 * time.Hour

	// Sends are up to maxSendGap apart, and each takes from minLatency to maxLatency to arrive.
	maxSendGap = 4 * time.Millisecond
	minLatency = time.Millisecond
	maxLatency = 10 * time.Millisecond
)

var simulationStart = time.Date(2026, time.January, 5, 10, 0, 0, 0, time.UTC)

// Simulation describes processes that send each other messages at random.
type Simulation struct {
	Processes int
	// Messages is how many are sent. Each is received once, so there are twice as many events.
	Messages int
	// Skew is how far the last process's clock is ahead of the first's. The others lie evenly between.
	Skew time.Duration
	// Seed picks the trace: the same simulation always gives the same one.
	Seed uint64
}

// Records returns the simulated log, in true time order. It takes memory only for the messages in flight.
func (s Simulation) Records() (iter.Seq[Record], error) {
	switch {
	case s.Processes < 2 || s.Processes > maxSimulatedProcesses:
		return nil, fmt.Errorf("a simulation needs 2 to %d processes, not %d", maxSimulatedProcesses, s.Processes)
	case s.Messages < 1:
		return nil, fmt.Errorf("a simulation needs at least 1 message, not %d", s.Messages)
	case s.Skew < 0 || s.Skew > maxSimulatedSkew:
		return nil, fmt.Errorf("a simulation needs a skew from 0 to %v, not %v", maxSimulatedSkew, s.Skew)
	}
	return s.run, nil
}

// delivery is a message on its way.
type delivery struct {
	arrival time.Duration
	to      int
	message string
}

func (s Simulation) run(yield func(Record) bool) {
	random := rand.New(rand.NewPCG(s.Seed, 0))
	between := func(low, high time.Duration) time.Duration {
		return (low + time.Duration(random.Int64N(int64(high-low)))).Truncate(time.Microsecond)
	}
	events, digits := 0, len(strconv.Itoa(s.Processes))
	emit := func(process int, at time.Duration, send, recv string) bool {
		events++
		offset := (s.Skew / time.Duration(s.Processes-1) * time.Duration(process)).Truncate(time.Microsecond)
		if process == s.Processes-1 {
			offset = s.Skew
		}
		name := fmt.Sprintf("p%0*d", digits, process+1)
		return yield(Record{name, "e" + strconv.Itoa(events), send, recv, simulationStart.Add(at + offset)})
	}
	var inTransit []delivery // by arrival
	var now time.Duration
	for sent := 0; sent < s.Messages || len(inTransit) > 0; {
		if len(inTransit) > 0 && (sent == s.Messages || inTransit[0].arrival <= now) {
			if !emit(inTransit[0].to, inTransit[0].arrival, "", inTransit[0].message) {
				return
			}
			inTransit = inTransit[1:]
			continue
		}
		sent++
		from := random.IntN(s.Processes)
		arrival := now + between(minLatency, maxLatency)
		f := delivery{arrival, (from + 1 + random.IntN(s.Processes-1)) % s.Processes, "m" + strconv.Itoa(sent)}
		if !emit(from, now, f.message, "") {
			return
		}
		inTransit = append(inTransit, f)
		slices.SortStableFunc(inTransit, func(a, b delivery) int { return cmp.Compare(a.arrival, b.arrival) })
		now += between(time.Microsecond, maxSendGap)
	}
}
