package cluster

import (
	"context"
	"net/http"

	"github.com/ordo-kv/ordo/kv"
)

// Store is a replicated store that a Cluster can run.
type Store interface {
	// Command returns the program and arguments of one node. It is called for every start.
	Command(Launch) []string
	// Connect returns a client of one node, which need not be up yet.
	Connect(endpoint string) (Client, error)
}

// Client talks to one node, and never retries a write. An error must say kv.NotApplied only when
// that is certain. It may also implement kv.Store's Status, Scan and Close, and kv's optional
// interfaces, such as kv.Transactor.
type Client interface {
	Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error)
	Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error)
	// Ready returns nil if the node can serve reads and writes.
	Ready(ctx context.Context) error
}

// ClockSetter is a Client of a node whose clock can be moved.
type ClockSetter interface {
	SetClock(ctx context.Context, fault kv.ClockFault) error
}

// SharedAddresses is a Store whose nodes talk HTTP, and must all know a peer by the same address.
// The cluster then puts a router in front of each node, which sends each request down its link.
type SharedAddresses interface {
	// Sender returns the peer address of the node that sent a request, or "" if it does not say.
	Sender(*http.Request) string
}

// Launch is what a node needs to start.
type Launch struct {
	ID string
	// Data is the node's data directory.
	Data string
	// Listen and PeerListen are the host:port on which it must serve clients and peers. The ports
	// are reserved, so it must bind them with SO_REUSEADDR, as servers usually do.
	Listen, PeerListen string
	// Peers lists every node, this one included, with the address at which this one must dial it.
	Peers []Peer
	// Clock is the state in which its clock must start.
	Clock kv.ClockFault
	// Join says that it has been removed from the cluster, and waits to be added.
	Join bool
}

// Peer is a node as another sees it.
type Peer struct {
	ID, Address string
}
