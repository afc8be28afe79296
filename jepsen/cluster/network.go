package cluster

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Cut says whether and how a link is broken.
type Cut int

// The states of a link. Between network namespaces, both Reset and Hold drop packets.
const (
	// Open passes bytes on.
	Open = Cut(link.Open)
	// Reset breaks the connections between two nodes, in both directions.
	Reset = Cut(link.Reset)
	// Hold keeps bytes back, and delivers them when the link opens.
	Hold = Cut(link.Hold)
)

var errDirect = errors.New("a direct cluster has no links to break")

// links is the condition of every route. The lock is held while the host is told of a change, so
// that the host ends up with the latest.
type links struct {
	mu     sync.Mutex
	routes map[host.Route]host.Link
}

// changeLinks edits the condition of each route, in the order of the nodes.
func (c *Cluster) changeLinks(edit func(host.Route, *host.Link)) error {
	if c.config.Direct {
		return errDirect
	}
	c.links.mu.Lock()
	defer c.links.mu.Unlock()
	routes := map[host.Route]host.Link{}
	for _, from := range c.nodes {
		for _, to := range c.nodes {
			if route := (host.Route{From: from.id, To: to.id}); from != to {
				l := c.links.routes[route]
				edit(route, &l)
				routes[route] = l
			}
		}
	}
	c.links.routes = routes
	return c.host.SetLinks(routes)
}

// SetCuts sets the state of every directed link to what cut returns. Delays stay as they are.
func (c *Cluster) SetCuts(cut func(from, to string) Cut) error {
	return c.changeLinks(func(r host.Route, l *host.Link) { l.Cut = link.Cut(cut(r.From, r.To)) })
}

// SetDelays makes bytes take from delay to delay+jitter on each directed link. Cuts stay as they are.
func (c *Cluster) SetDelays(delay func(from, to string) (delay, jitter time.Duration)) error {
	return c.changeLinks(func(r host.Route, l *host.Link) { l.Delay, l.Jitter = delay(r.From, r.To) })
}

// DelayCalls slows what a node sends on the connections that it opens, as lost packets would. Its
// replies on those that others open are as fast as before. A delay of 0 ends this.
func (c *Cluster) DelayCalls(id string, delay time.Duration) error {
	return c.changeLinks(func(r host.Route, l *host.Link) {
		if r.From == id {
			l.CallDelay = delay
		}
	})
}

// Isolate cuts the links between these nodes and the rest, and opens all others.
func (c *Cluster) Isolate(cut Cut, ids ...string) error {
	return c.SetCuts(func(from, to string) Cut {
		if slices.Contains(ids, from) != slices.Contains(ids, to) {
			return cut
		}
		return Open
	})
}

// HealLinks opens every link and takes away its delay.
func (c *Cluster) HealLinks() error {
	return c.changeLinks(func(_ host.Route, l *host.Link) { *l = host.Link{} })
}
