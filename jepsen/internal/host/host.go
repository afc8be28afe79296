// Package host is the boundary between a cluster and the place where its nodes run. Package cluster
// decides what happens to a node or a link. A Host carries it out, and reports what it saw.
package host

import (
	"context"
	"net"
	"os"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// Provider is a cluster.Store that brings its own Host.
type Provider interface {
	OpenHost(Config) (Host, error)
}

// The ports that every node has.
const (
	ClientPort = "client"
	PeerPort   = "peer"
)

// Config describes the machines that a Host must provide.
type Config struct {
	// IDs names the nodes, in order.
	IDs []string
	// Ports has the usual number of each of a node's ports, by name. It may be nil.
	Ports map[string]int
	// Direct says that the links will never be broken.
	Direct bool
	// FirstPort, if not 0, is the client port of the first node. Those of the others follow it.
	FirstPort int
	// Logs is the folder for the nodes' logs, or empty for a temporary one.
	Logs string
	// Env holds further environment variables for the nodes, as NAME=value.
	Env []string
}

// Host has a machine for each node, and the network between them. Its methods, and those of its
// machines and processes, are safe for concurrent use.
type Host interface {
	Machine(id string) Machine
	// SetLinks replaces the condition of every link. A route that is not in the map is healthy.
	SetLinks(map[Route]Link) error
	// Traffic returns what faults have done to each route since the Host was opened.
	Traffic() (map[Route]Traffic, error)
	// Close releases everything, the nodes' data included. Their processes have ended by then.
	Close() error
}

// Route is the direction from one node to another.
type Route struct{ From, To string }

// Link is the condition of a route.
type Link struct {
	link.Fault
	// CallDelay is a further delay, only on the connections that the sender opened.
	CallDelay time.Duration
}

// Traffic counts what faults did to a route. A Host fills in the counts that it has.
type Traffic struct {
	ConnectionsReset, ConnectionsHeld int64
	BytesHeld, BytesDelayed           int64
	PacketsDropped, PacketsDelayed    int64
}

// PacketDropper is a Host on which every kind of cut drops packets.
type PacketDropper interface{ DropsPackets() }

// Bypassable is a Host whose nodes can reach each other without using its links.
type Bypassable interface {
	// Bypasses returns the routes on which a connection that avoids the link is open now.
	Bypasses() []Route
}

// Machine is where one node runs. It outlasts the node's processes.
type Machine interface {
	Place() Place
	// Start starts the node. It is not called while an earlier Process of the node is running.
	Start(Boot) (Process, error)
	// Dial connects as a client on the node's side of any partition would.
	Dial(ctx context.Context, network, address string) (net.Conn, error)
	// Wipe empties the data directory of a node that is down.
	Wipe() error
	DataBytes() int64
}

// Place holds the paths and addresses of a machine, which never change.
type Place struct {
	// Data is the data directory, which exists. Log is the file that gets the node's output.
	Data, Log string
	// Addresses has, by node and then by port name, the host:port that this node must dial. The
	// node's own entry says where it listens. Each entry has PeerPort, and its own has ClientPort too.
	Addresses map[string]map[string]string
	// Advertised, if not empty, is the address of this node's PeerPort that every other node dials.
	Advertised string
}

// Boot is one start of a node.
type Boot struct {
	// Args is the store's command, which already reflects Clock and Join.
	Args  []string
	Clock kv.ClockFault
	Join  bool
}

// Process is a node from one start until it exits, with all the processes that it has started.
// The methods that signal it do nothing once it has exited.
type Process interface {
	// PID is above 0, and differs from that of the node's previous Process.
	PID() int
	// Kill ends it at once, and returns how many processes that took. It does not wait for them.
	Kill() int
	// Terminate asks it to shut down, even if it is paused.
	Terminate()
	Pause()
	Resume()
	// Stopped returns how many of its processes are seen to be stopped, and how many there are.
	Stopped() (stopped, total int)
	// Wait blocks until it has exited. It is called once.
	Wait() Exit
}

// Exit says how a Process ended, in the terms of cluster.Exit.
type Exit struct{ Status, Message string }

// ClockShifter is a Process whose wall clock can be moved without its help.
type ClockShifter interface {
	ShiftClock(kv.ClockFault) error
	// ClockShift returns the offset in the last reading of the clock that the program made. It
	// reports false if the program has made none since ShiftClock.
	ClockShift() (time.Duration, bool)
}

// Executor is a Machine that can run other programs beside the node. They share the node's address,
// and none of its kills, pauses and clock faults.
type Executor interface {
	// Exec sends standard error to the node's log, and standard output too if stdout is nil.
	Exec(args []string, stdin, stdout *os.File) (Process, error)
}
