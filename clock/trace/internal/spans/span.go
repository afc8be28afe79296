// Package spans reads the spans of distributed traces, in the JSON of OpenTelemetry, Jaeger and
// Zipkin, and works out their order and what they say about the hosts' clocks.
//
// A host runs many requests at once, so its spans do not form a sequence as a process's events do.
// They form a graph, whose edges are parents and links.
package spans

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

type kind uint8

const (
	unspecified kind = iota
	client
	server
	producer
	consumer
)

// Span is one span, or one side of a span that a client and a server share.
type Span struct {
	// ID is the span's id. Spans that share one have a suffix, such as "/server".
	ID, Name string
	Origin   *Origin
	// Start and End are Unix nanoseconds on the clock of the span's host, or input.NoTime.
	Start, End int64
	Causes     []Cause
	// HLC is what a hybrid clock would have stamped the start with, and Lamport likewise.
	HLC     hlc.Timestamp
	Lamport uint32

	trace  int32
	kind   kind
	failed bool
	// shared marks the server's side of a span that a client started.
	shared bool
	// polls marks a span that waits for messages, and so may start before they are sent.
	polls bool
	// answers marks the only server span of a call that succeeded. It started before the call ended.
	answers bool
	// aligned is Start on the fastest clock, raised if need be to that of every cause.
	aligned int64
	// references is as read, the parent first. Link turns it into Causes.
	references []reference
}

// Cause is an edge of the graph.
type Cause struct {
	*Span
	// Link is false for the parent.
	Link bool
}

type relation uint8

const (
	childOf relation = iota
	// followsFrom is a parent that does not wait for its child.
	followsFrom
	link
)

// reference names a span that may not have been read yet.
type reference struct {
	key
	relation relation
}

// key identifies a span, or the spans that share an id.
type key struct {
	trace int32
	id    string // without leading zeros
}

func (s *Span) key() key { return key{s.trace, strings.TrimLeft(s.ID, "0")} }

func (s *Span) timed() bool { return s.Start != input.NoTime }

// parent returns the span's parent, or nil.
func (s *Span) parent() *Span {
	if len(s.Causes) == 0 || s.Causes[0].Link {
		return nil
	}
	return s.Causes[0].Span
}

// sameHost reports whether s and t are known to have been timed by one clock.
func (s *Span) sameHost(t *Span) bool { return s.Origin.known() && s.Origin.Host == t.Origin.Host }

func (s *Span) String() string { return fmt.Sprintf("span %.40s", s.ID) }

// Origin is where spans were recorded. Spans from one place share one Origin.
type Origin struct {
	// Host names the clock: the machine if the trace names one, or else the service.
	Host    string
	Service string
	// Index is Host's position in Graph.Hosts.
	Index int32
	// byService is true if Host is only the service's name, which its replicas share.
	byService bool
}

// unknown is the Host of the spans that name neither a machine nor a service.
const unknown = "(unknown)"

func (o *Origin) known() bool { return o.Host != unknown }

// The attributes that name a span's origin, as input.FoldKey writes them, the most telling first.
var (
	machineKeys = []string{"hostname", "hostid", "k8snodename", "k8spodname", "ip", "ipv4", "ipv6"}
	replicaKeys = []string{"serviceinstanceid", "containerid"}
)

// originOf picks the host and the service out of attributes. A loopback address is no name, since
// every machine has it.
func originOf(attributes map[string]string) Origin {
	service := attributes["servicename"]
	for _, key := range machineKeys {
		name := attributes[key]
		if address, err := netip.ParseAddr(name); err == nil && (address.IsLoopback() || address.IsUnspecified()) {
			continue
		}
		if name != "" && name != "localhost" && name != "localhost.localdomain" {
			return Origin{Host: name, Service: service}
		}
	}
	for _, key := range replicaKeys {
		if replica := attributes[key]; replica != "" {
			return Origin{Host: strings.TrimPrefix(service+"/"+replica, "/"), Service: service}
		}
	}
	return Origin{Host: cmp.Or(service, unknown), Service: service, byService: service != ""}
}

// normalID returns an id in lower-case hexadecimal if it is in hexadecimal or in base64, which
// protobuf's own JSON uses. Other ids stay as they are.
func normalID(id string) string {
	if (len(id) == 12 || len(id) == 24) && strings.HasSuffix(id, "=") {
		if raw, err := base64.StdEncoding.DecodeString(id); err == nil {
			return hex.EncodeToString(raw)
		}
	}
	for _, c := range []byte(id) {
		if letter := c | ' '; (c < '0' || c > '9') && (letter < 'a' || letter > 'f') {
			return id
		}
	}
	return strings.ToLower(id)
}
