// Package kv is the contract between Ordo's HTTP API and its backends: requests, results, errors
// and capabilities. Every backend implements Store, and so does the Go client.
package kv

import "context"

// Store is one node of a replicated store. Its methods are safe for concurrent use and return
// when their context ends. What only some backends can do is in the other interfaces of this
// package, and is announced in Status.Capabilities.
type Store interface {
	// Get returns a result with Found false, and no error, for an absent key.
	Get(ctx context.Context, req GetRequest) (GetResult, error)
	Put(ctx context.Context, req PutRequest) (WriteResult, error)
	// Delete succeeds on an absent key too.
	Delete(ctx context.Context, req DeleteRequest) (WriteResult, error)
	Scan(ctx context.Context, req ScanRequest) (ScanResult, error)
	// Status answers from what the node already knows, even when it is cut off.
	Status(ctx context.Context) (Status, error)
	// Ready returns nil once the node can serve reads and writes, or else the reason why not.
	Ready(ctx context.Context) error
	Close() error
}

// Patcher is a store with CapPatch.
type Patcher interface {
	Patch(ctx context.Context, req PatchRequest) (WriteResult, error)
}

// Version names one state of a key. It is opaque, and safe in a URL and in an ETag.
type Version string

// Context is a client's causal past, which travels in the Ordo-Context header. It is opaque.
// Sending it back gives session guarantees, or says which siblings a write replaces.
type Context []byte

// Consistency is how many nodes, or which, take part in a request. The zero value is the
// backend's default. A backend refuses the levels of the other family with ErrInvalid.
type Consistency string

// The levels of the consensus backends.
const (
	Linearizable Consistency = "linearizable"
	Session      Consistency = "session"
	Stale        Consistency = "stale"
)

// The levels of the leaderless backends.
const (
	// One reads the node's own replica if it has one, and repairs nothing.
	One    Consistency = "one"
	Quorum Consistency = "quorum"
	All    Consistency = "all"
)

// ReadOptions are common to all reads.
type ReadOptions struct {
	Consistency Consistency
	Context     Context
	// At reads the past. It needs CapHistory.
	At Version
}

// WriteOptions are common to all writes.
type WriteOptions struct {
	Consistency Consistency
	Context     Context
	// IdempotencyKey makes a retried write take effect once. It needs CapIdempotency.
	IdempotencyKey string
	// Timestamp, if not zero, replaces the coordinator's clock. It is in microseconds since the
	// Unix epoch, and needs CapClientTimestamp.
	Timestamp int64
}

// Condition makes a write a compare-and-set. The zero value always holds. At most one field is set.
type Condition struct {
	// Version must be the key's current version (If-Match).
	Version Version
	// Absent requires that the key has no value (If-None-Match: *).
	Absent bool
	// Present requires that the key has a value (If-Match: *).
	Present bool
}

// IsZero reports whether the condition always holds.
func (c Condition) IsZero() bool { return c == Condition{} }

// Holds reports whether the condition is met by a key whose version is current, which is empty
// if the key is absent.
func (c Condition) Holds(current Version) bool {
	switch {
	case c.Absent:
		return current == ""
	case c.Present:
		return current != ""
	default:
		return c.Version == "" || c.Version == current
	}
}

// GetRequest reads one key.
type GetRequest struct {
	Key string
	ReadOptions
	// Resolve names a resolver that folds siblings into one value. It needs CapSiblings.
	Resolve string
	// Conflicts asks for the losing revisions too. It needs CapRevisions.
	Conflicts bool
}

// GetResult is what a key holds.
type GetResult struct {
	Found   bool
	Value   []byte
	Version Version
	// WeakVersion says that the value can change while Version stays the same, as that of a patched
	// key can on lww. The API then never answers "not modified". The client does not report it.
	WeakVersion bool
	// Siblings holds two or more concurrent values, in place of Value.
	Siblings []Sibling
	// Conflicts holds the live revisions that lost to Value, if they were asked for.
	Conflicts []Sibling
	Context   Context
}

// Sibling is one of several concurrent values of a key.
type Sibling struct {
	Value   []byte
	Version Version
}

// PutRequest sets a key's value.
type PutRequest struct {
	Key   string
	Value []byte
	If    Condition
	WriteOptions
}

// DeleteRequest removes a key's value.
type DeleteRequest struct {
	Key string
	If  Condition
	WriteOptions
}

// PatchRequest sets top-level members of the JSON object that a key holds, creating the object if
// the key is absent.
type PatchRequest struct {
	Key string
	// Members is a JSON object. A member that is null is removed.
	Members []byte
	If      Condition
	WriteOptions
}

// WriteResult acknowledges a write that is on disk.
type WriteResult struct {
	Version Version
	Context Context
}

// ScanRequest reads one page of the keys that start with Prefix, in key order.
type ScanRequest struct {
	Prefix string
	// After is where the page starts, exclusive.
	After string
	// Limit is the most items to return. Zero means DefaultPageItems.
	Limit int
	ReadOptions
	// InConflict keeps only keys with siblings or losing revisions. It needs CapSiblings or
	// CapRevisions.
	InConflict bool
}

// ScanResult is one page. It may be shorter than the limit, even empty, and still have a Next.
type ScanResult struct {
	Items []Item
	// Next is the After of the next page, or empty on the last.
	Next string
	// Version, on a store with CapHistory, is the At that reads further pages of the same snapshot.
	Version Version
	Context Context
}

// Item is one key of a scan.
type Item struct {
	Key     string
	Value   []byte
	Version Version
	// Siblings holds two or more concurrent values, in place of Value.
	Siblings []Sibling
}
