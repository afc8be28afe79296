package nemesis

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
)

// cut breaks the links for which broken is true, given the places of their ends in e.nodes.
func (e *episode) cut(how cluster.Cut, victims []*cluster.Node, description string, broken func(from, to int) bool) error {
	c := e.config.Cluster
	place := func(id string) int { return slices.Index(e.nodes, c.Node(id)) }
	err := c.SetCuts(func(from, to string) cluster.Cut {
		if broken(place(from), place(to)) {
			return how
		}
		return cluster.Open
	})
	if err != nil {
		return err
	}
	manner := map[cluster.Cut]string{cluster.Reset: "connections are reset", cluster.Hold: "bytes are held until it heals"}
	e.announce(victims, description+"; "+manner[how])
	e.awaitEnd()
	return c.Isolate(cluster.Open)
}

func (e *episode) eitherCut() cluster.Cut {
	return []cluster.Cut{cluster.Reset, cluster.Hold}[e.random.IntN(2)]
}

func isolate(pick victims) func(*episode) error {
	return func(e *episode) error {
		side := pick(e)
		return e.cut(e.eitherCut(), side, list(side)+" cut off from the rest", func(from, to int) bool {
			return slices.Contains(side, e.nodes[from]) != slices.Contains(side, e.nodes[to])
		})
	}
}

func bridge(e *episode) error {
	middle := len(e.nodes) / 2
	description := fmt.Sprintf("%s cut off from %s, while %s reaches both sides", list(e.nodes[:middle]), list(e.nodes[middle+1:]), e.nodes[middle].ID())
	return e.cut(e.eitherCut(), e.nodes[:middle], description, func(from, to int) bool { return (from-middle)*(to-middle) < 0 })
}

// ring lets every node see a majority, and no two nodes the same one.
func ring(e *episode) error {
	size := len(e.nodes)
	reach := (size/2 + 1) / 2
	order := make([]string, size)
	for i, n := range e.nodes {
		order[i] = n.ID()
	}
	return e.cut(e.eitherCut(), nil, "each node reaches only its neighbours in the ring "+strings.Join(order, ", "), func(from, to int) bool {
		distance := (to - from + size) % size
		return min(distance, size-distance) > reach
	})
}

func oneWay(e *episode) error {
	if e.random.IntN(2) == 0 {
		return e.cut(cluster.Hold, anyNode(e), e.nodes[0].ID()+" can receive but not send", func(from, _ int) bool { return from == 0 })
	}
	return e.cut(cluster.Hold, anyNode(e), e.nodes[0].ID()+" can send but not receive", func(_, to int) bool { return to == 0 })
}

const (
	slowLink = 100 * time.Millisecond
	// lag leaves time for several operations elsewhere, and is too short to start an election.
	lag        = 200 * time.Millisecond
	mostJitter = 50 * time.Millisecond
)

// slow sets the links' delays anew for each of several parts of the episode.
func (e *episode) slow(description string, parts int, choose func() (delay, jitter time.Duration)) error {
	c := e.config.Cluster
	e.announce(nil, description)
	for range parts {
		chosen := map[[2]string][2]time.Duration{}
		for _, from := range e.nodes {
			for _, to := range e.nodes {
				delay, jitter := choose()
				chosen[[2]string{from.ID(), to.ID()}] = [2]time.Duration{delay, jitter}
			}
		}
		err := c.SetDelays(func(from, to string) (delay, jitter time.Duration) {
			both := chosen[[2]string{from, to}]
			return both[0], both[1]
		})
		if err != nil {
			return err
		}
		wait.Sleep(e.ctx, e.length/time.Duration(parts))
	}
	return c.SetDelays(func(string, string) (delay, jitter time.Duration) { return 0, 0 })
}

// delay leaves some links fast, so that news can overtake older news by another path.
func delay(e *episode) error {
	return e.slow(fmt.Sprintf("a changing third of the links take %v", slowLink), 4, func() (delay, jitter time.Duration) {
		if e.random.IntN(3) == 0 {
			return slowLink, 0
		}
		return 0, 0
	})
}

// inTurn gives each node a delay for an equal part of the episode.
func (e *episode) inTurn(description string, set func(id string, delay time.Duration) error) error {
	e.announce(nil, description)
	for _, n := range e.nodes {
		if err := set(n.ID(), lag); err != nil {
			return err
		}
		wait.Sleep(e.ctx, e.length/time.Duration(len(e.nodes)))
		if err := set(n.ID(), 0); err != nil {
			return err
		}
	}
	return nil
}

// delayInbound keeps a node from learning of faster clocks, while it goes on stamping writes.
func delayInbound(e *episode) error {
	return e.inTurn(fmt.Sprintf("each node in turn hears everything %v late", lag), func(id string, delay time.Duration) error {
		return e.config.Cluster.SetDelays(func(_, to string) (time.Duration, time.Duration) {
			if to == id {
				return delay, 0
			}
			return 0, 0
		})
	})
}

// delayCalls lets others read from a node a write that it has yet to replicate.
func delayCalls(e *episode) error {
	return e.inTurn(fmt.Sprintf("each node in turn answers at once, but its own calls take %v", lag), e.config.Cluster.DelayCalls)
}

func jitter(e *episode) error {
	return e.slow(fmt.Sprintf("every link takes from 0 to %v", mostJitter), 1, func() (delay, jitter time.Duration) { return 0, mostJitter })
}
