package nemesis

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// cutting is a way to break routes.
type cutting struct {
	// broken says which routes are broken, given the places of their ends in episode.nodes.
	broken func(from, to int) bool
	// set breaks those routes for which its argument is true, and heals the others.
	set func(func(host.Route) bool) error
	// meanwhile, if not nil, is called once the routes are broken.
	meanwhile func()
}

// breakRoutes breaks routes until the episode's end, and proves that they stopped something.
func (e *episode) breakRoutes(victims []*cluster.Node, description string, how cutting) error {
	c := e.config.Cluster
	place := func(id string) int { return slices.Index(e.nodes, c.Node(id)) }
	isCut := func(r host.Route) bool { return how.broken(place(r.From), place(r.To)) }
	before, err := c.Host().Traffic()
	if err == nil {
		err = how.set(isCut)
	}
	if err != nil {
		return err
	}
	e.announce(victims, description)
	if how.meanwhile != nil {
		how.meanwhile()
	}
	e.awaitEnd()
	e.prove("the nodes sent nothing over the links that were cut", func() bool { return e.countCut(before, isCut) })
	e.checkBypasses(isCut)
	e.noteLeaderAfter()
	return how.set(func(host.Route) bool { return false })
}

// cut breaks the links for which broken is true, given the places of their ends in e.nodes.
func (e *episode) cut(how cluster.Cut, victims []*cluster.Node, what string, broken func(from, to int) bool) error {
	set := func(isCut func(host.Route) bool) error {
		return e.config.Cluster.SetCuts(func(from, to string) cluster.Cut {
			if isCut(host.Route{From: from, To: to}) {
				return how
			}
			return cluster.Open
		})
	}
	return e.breakRoutes(victims, what+"; "+e.manner(how), cutting{broken: broken, set: set})
}

// blockCalls holds only the connections that are opened along the blocked routes.
func (e *episode) blockCalls(blocked func(host.Route) bool) error {
	e.config.Cluster.Host().(host.Firewall).BlockCalls(blocked) // Fits has checked that the cluster is simulated.
	return nil
}

func (e *episode) manner(how cluster.Cut) string {
	if _, drops := e.config.Cluster.Host().(host.PacketDropper); drops {
		return "packets are dropped"
	}
	if how == cluster.Reset {
		return "connections are reset"
	}
	return "bytes are held until it heals"
}

func (e *episode) eitherCut() cluster.Cut {
	return []cluster.Cut{cluster.Reset, cluster.Hold}[e.random.IntN(2)]
}

func isolate(pick victims) func(*episode) error {
	return func(e *episode) error {
		side := e.takeOut(pick)
		return e.cut(e.eitherCut(), side, list(side)+" cut off from the rest", func(from, to int) bool {
			return slices.Contains(side, e.nodes[from]) != slices.Contains(side, e.nodes[to])
		})
	}
}

func bridge(e *episode) error {
	middle := len(e.nodes) / 2
	left, right := e.nodes[:middle], e.nodes[middle+1:]
	const format = "%s cut off from %s, while %s reaches both sides"
	what := fmt.Sprintf(format, list(left), list(right), e.nodes[middle].ID())
	return e.cut(e.eitherCut(), left, what, func(from, to int) bool { return (from-middle)*(to-middle) < 0 })
}

// ring lets every node see a majority, and no two nodes the same one.
func ring(e *episode) error {
	size := len(e.nodes)
	reach := (size/2 + 1) / 2
	order := make([]string, size)
	for i, n := range e.nodes {
		order[i] = n.ID()
	}
	what := "each node reaches only its neighbours in the ring " + strings.Join(order, ", ")
	return e.cut(e.eitherCut(), nil, what, func(from, to int) bool {
		distance := (to - from + size) % size
		return min(distance, size-distance) > reach
	})
}

func oneWay(e *episode) error {
	what, broken := " can send but not receive", func(_, to int) bool { return to == 0 }
	if e.random.IntN(2) == 0 {
		what, broken = " can receive but not send", func(from, _ int) bool { return from == 0 }
	}
	return e.cut(cluster.Hold, anyNode(e), e.nodes[0].ID()+what, broken)
}

// firewall leaves two nodes in touch only through the requests of one of them, which no cut of a link does.
func firewall(e *episode) error {
	victim := someNodes(e)[0].ID()
	what, blocked := " can answer but not call", func(from, _ int) bool { return from == 0 }
	if e.random.IntN(2) == 0 {
		what, blocked = " can call but not be called", func(_, to int) bool { return to == 0 }
	}
	return e.breakRoutes(anyNode(e), victim+what, cutting{broken: blocked, set: e.blockCalls})
}

const (
	slowLink = 100 * time.Millisecond
	// lag leaves time for several operations elsewhere, and is too short to start an election.
	lag        = 200 * time.Millisecond
	mostJitter = 50 * time.Millisecond
)

// slow changes the links' delays in each of several equal parts of the episode, and then calls heal.
func (e *episode) slow(description string, parts int, change func(part int) error, heal func() error) error {
	before, err := e.config.Cluster.Host().Traffic()
	if err != nil {
		return err
	}
	e.announce(nil, description)
	// If the slowed links were all idle, the parts go on being drawn until one has carried something.
	giveUp := e.ends.Add(proofPatience)
	for part := 0; part < parts || !e.countDelayed(before) && time.Now().Before(giveUp); part++ {
		if err := change(part % parts); err != nil {
			return err
		}
		if !wait.Sleep(e.ctx, max(e.length/time.Duration(parts), time.Millisecond)) {
			break
		}
	}
	if !e.countDelayed(before) {
		e.miss("the nodes sent nothing over the links that were slowed")
	}
	e.checkBypasses(func(host.Route) bool { return true })
	e.noteLeaderAfter()
	return heal()
}

func (e *episode) healDelays() error {
	return e.config.Cluster.SetDelays(func(string, string) (delay, jitter time.Duration) { return 0, 0 })
}

// delay leaves some links fast, so that a message can overtake an earlier one by another path.
func delay(e *episode) error {
	return e.slow(fmt.Sprintf("a changing third of the links take %v", slowLink), 4, func(int) error {
		return e.config.Cluster.SetDelays(func(string, string) (delay, jitter time.Duration) {
			if e.random.IntN(3) == 0 {
				return slowLink, 0
			}
			return 0, 0
		})
	}, e.healDelays)
}

// inTurn gives each node a delay for an equal part of the episode. If there is time, it goes round
// twice, so that each node is slow during both halves of any fault that overlaps this one.
func (e *episode) inTurn(description string, set func(id string, delay time.Duration) error) error {
	slowed := e.nodes[0].ID()
	heal := func() error { return set(slowed, 0) }
	parts := len(e.nodes)
	if e.length >= 2*time.Duration(parts)*3*lag {
		parts *= 2
	}
	return e.slow(description, parts, func(part int) error {
		err := heal()
		slowed = e.nodes[part%len(e.nodes)].ID()
		return errors.Join(err, set(slowed, lag))
	}, heal)
}

// delayInbound keeps a node from learning of faster clocks, while it goes on stamping writes.
func delayInbound(e *episode) error {
	description := fmt.Sprintf("each node in turn hears everything %v late", lag)
	return e.inTurn(description, func(id string, delay time.Duration) error {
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
	description := fmt.Sprintf("each node in turn answers at once, but its own calls take %v", lag)
	return e.inTurn(description, e.config.Cluster.DelayCalls)
}

func jitter(e *episode) error {
	return e.slow(fmt.Sprintf("every link takes from 0 to %v", mostJitter), 1, func(int) error {
		return e.config.Cluster.SetDelays(func(string, string) (delay, jitter time.Duration) { return 0, mostJitter })
	}, e.healDelays)
}

// randomCuts decides on each direction of each link separately, so most partitions are asymmetric.
func randomCuts(e *episode) error {
	type direction struct{ from, to int }
	isCut := map[direction]bool{{0, 1}: true}
	var names []string
	for from, sender := range e.nodes {
		for to, receiver := range e.nodes {
			if d := (direction{from, to}); from != to && (isCut[d] || e.random.IntN(3) == 0) {
				isCut[d], names = true, append(names, sender.ID()+" to "+receiver.ID())
			}
		}
	}
	what := "cut from " + strings.Join(names, ", ")
	return e.cut(e.eitherCut(), nil, what, func(from, to int) bool { return isCut[direction{from, to}] })
}

// throttle limits the links into one node, or all links.
func throttle(e *episode) error {
	network := e.config.Cluster.Host().(host.Throttler) // Fits has checked that the cluster is simulated.
	rate, victim := logUniform(e.random, 2<<10, 200<<10), e.nodes[0].ID()
	everywhere, links := e.random.IntN(2) == 0, "each link to "+victim
	if everywhere {
		links = "every link"
	}
	limit := func(rate int) error {
		network.LimitBandwidth(func(r host.Route) int {
			if everywhere || r.To == victim {
				return rate
			}
			return 0
		})
		return nil
	}
	description := fmt.Sprintf("%s carries %d bytes a second", links, rate)
	return e.slow(description, 1, func(int) error { return limit(rate) }, func() error { return limit(0) })
}
