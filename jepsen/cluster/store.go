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
	// Ready returns nil if the node can serve reads and, unless it is a read-only replica, writes.
	Ready(ctx context.Context) error
}

// PortNamer is a Store whose nodes have ports of their own.
type PortNamer interface {
	// Ports returns the usual number of each port, by name. Those called "client" and "peer" are
	// Launch.Listen and Launch.PeerListen. Nodes get these numbers in network namespaces, and free ones
	// on loopback.
	Ports() map[string]int
}

// Preparer is a Store whose nodes need work before they first start, such as initdb.
type Preparer interface {
	// SetUp is called once for each node, in order. The nodes before it have been started.
	SetUp(ctx context.Context, n *Node) error
}

// Bootstrapper is a Store whose nodes must be told to form a cluster.
type Bootstrapper interface {
	// Bootstrap is called once, when all the nodes have been started. They may not be listening yet.
	Bootstrap(ctx context.Context, c *Cluster) error
}

// NodeConnector is a Store whose clients make every connection with Node.Dial, which is the only way
// into a network namespace. The cluster calls ConnectNode in place of Connect.
type NodeConnector interface {
	ConnectNode(*Node) (Client, error)
}

// ClockSetter is a Client of a node that moves its own clock when asked. The clock of any other node
// is moved from outside, which works on Linux for x86-64.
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
	// Data is the node's data directory, which exists.
	Data string
	// Listen and PeerListen are the host:port on which it must serve clients and peers. The ports
	// are reserved, so it must bind them with SO_REUSEADDR, as servers usually do.
	Listen, PeerListen string
	// Peers lists every node, this one included, with the address at which this one must dial it.
	Peers []Peer
	// Addresses has, by node id and then by port name, the host:port at which this node must dial each
	// port that a PortNamer names. Its own entry says where it must listen. It must not be changed.
	Addresses map[string]map[string]string
	// Clock is the state in which its clock must start.
	Clock kv.ClockFault
	// Join says that it has been removed from the cluster, and waits to be added.
	Join bool
}

// Peer is a node as another sees it.
type Peer struct {
	ID, Address string
}
