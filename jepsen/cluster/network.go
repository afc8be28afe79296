package cluster

import (
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/link"
)

// Cut says whether and how a link is broken.
type Cut int

// The states of a link.
const (
	// Open passes bytes on.
	Open = Cut(link.Open)
	// Reset breaks the connections between two nodes, in both directions.
	Reset = Cut(link.Reset)
	// Hold keeps bytes back, and delivers them when the link opens.
	Hold = Cut(link.Hold)
)

var errDirect = errors.New("a direct cluster has no links to break")

// route is the direction from one node to another.
type route struct{ from, to string }

// network has a proxy for the connections that each node dials to each other.
type network struct {
	proxies map[route]*link.Proxy
	routers []*http.Server

	mu     sync.Mutex
	faults map[route]link.Fault
	// calls has, by node, the further delay of what it sends on connections that it opened.
	calls map[string]time.Duration
}

// connectNodes gives each node its list of peers.
func (c *Cluster) connectNodes() error {
	c.network.proxies, c.network.faults = map[route]*link.Proxy{}, map[route]link.Fault{}
	c.network.calls = map[string]time.Duration{}
	for _, from := range c.nodes {
		for _, to := range c.nodes {
			address := to.peerListen
			if from != to && !c.config.Direct {
				proxy, err := link.New(address)
				if err != nil {
					return err
				}
				c.network.proxies[route{from.id, to.id}], address = proxy, proxy.Addr()
			}
			from.peers = append(from.peers, Peer{to.id, address})
		}
	}
	if shared, ok := c.config.Store.(SharedAddresses); ok && !c.config.Direct {
		return c.addRouters(shared)
	}
	return nil
}

func (c *Cluster) addRouters(store SharedAddresses) error {
	var peers []Peer
	var listeners []net.Listener
	for _, n := range c.nodes {
		listener, err := net.Listen("tcp", loopback(0))
		if err != nil {
			for _, l := range listeners {
				_ = l.Close()
			}
			return err
		}
		listeners, peers = append(listeners, listener), append(peers, Peer{n.id, listener.Addr().String()})
	}
	for i, n := range c.nodes {
		n.peers = peers
		links := map[string]string{}
		for _, from := range peers {
			if proxy := c.network.proxies[route{from.ID, n.id}]; proxy != nil {
				links[from.Address] = proxy.Addr()
			}
		}
		c.network.addRouter(listeners[i], func(r *http.Request) string {
			if address, known := links[store.Sender(r)]; known {
				return address
			}
			return n.peerListen
		})
	}
	return nil
}

func (n *network) addRouter(listener net.Listener, next func(*http.Request) string) {
	quiet := log.New(io.Discard, "", 0)
	router := &http.Server{ErrorLog: quiet, ReadHeaderTimeout: time.Minute, Handler: &httputil.ReverseProxy{
		Rewrite:       func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "http", Host: next(r.In)}) },
		Transport:     &http.Transport{DisableKeepAlives: true, DisableCompression: true},
		FlushInterval: -1,
		ErrorLog:      quiet,
		ErrorHandler:  func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) },
	}}
	n.routers = append(n.routers, router)
	go func() { _ = router.Serve(listener) }()
}

func (n *network) close() {
	for _, router := range n.routers {
		_ = router.Close()
	}
	for _, proxy := range n.proxies {
		proxy.Close()
	}
}

// changeLinks edits the fault of each route. Bytes from a to b travel forward on the connections
// that a dialled, and backward on those that b did.
func (c *Cluster) changeLinks(edit func(route, *link.Fault)) error {
	if c.config.Direct {
		return errDirect
	}
	n := &c.network
	n.mu.Lock()
	defer n.mu.Unlock()
	for r := range n.proxies {
		fault := n.faults[r]
		edit(r, &fault)
		n.faults[r] = fault
	}
	for r, proxy := range n.proxies {
		forward := n.faults[r]
		forward.Delay += n.calls[r.from]
		proxy.Set(forward, n.faults[route{r.to, r.from}])
	}
	return nil
}

// SetCuts sets the state of every directed link to what cut returns. Delays stay as they are.
func (c *Cluster) SetCuts(cut func(from, to string) Cut) error {
	return c.changeLinks(func(r route, f *link.Fault) { f.Cut = link.Cut(cut(r.from, r.to)) })
}

// SetDelays makes bytes take from delay to delay+jitter on each directed link. Cuts stay as they are.
func (c *Cluster) SetDelays(delay func(from, to string) (delay, jitter time.Duration)) error {
	return c.changeLinks(func(r route, f *link.Fault) { f.Delay, f.Jitter = delay(r.from, r.to) })
}

// DelayCalls slows what a node sends on the connections that it opens, as lost packets would. Its
// replies on those that others open are as fast as before. A delay of 0 ends this.
func (c *Cluster) DelayCalls(id string, delay time.Duration) error {
	return c.changeLinks(func(route, *link.Fault) { c.network.calls[id] = delay })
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
	return c.changeLinks(func(r route, f *link.Fault) { *f, c.network.calls[r.from] = link.Fault{}, 0 })
}
