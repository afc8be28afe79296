// Package apijson holds the headers and JSON shapes of the HTTP API, which its server and its client
// share.
package apijson

import (
	"encoding/json"
	"time"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/kv"
)

// The API's own headers and media types.
const (
	ContextHeader     = "Ordo-Context"
	IdempotencyHeader = "Idempotency-Key"
	ProblemType       = "application/problem+json"
)

// CodeTLS is the code of a request that used TLS where the other end does not, or the reverse.
const CodeTLS kv.Code = "tls"

// The times that both ends count on.
const (
	// DefaultTimeout ends a request that gives no ?timeout=, and AdminTimeout one that changes the
	// members or repairs.
	DefaultTimeout = 5 * time.Second
	AdminTimeout   = time.Minute
	// Heartbeat is the longest that a healthy watch is silent.
	Heartbeat = 5 * time.Second
)

// Bytes is a value: text if it is UTF-8, and else base64. The zero value is no value at all.
type Bytes struct {
	Text   *string `json:"value,omitempty"`
	Base64 []byte  `json:"value_base64,omitempty"`
}

// NewBytes returns value in the form that suits it.
func NewBytes(value []byte) Bytes {
	if !utf8.Valid(value) {
		return Bytes{Base64: value}
	}
	return Bytes{Text: new(string(value))}
}

// Value returns the bytes, which are nil only if there is no value.
func (b Bytes) Value() []byte {
	if b.Text != nil {
		return []byte(*b.Text)
	}
	return b.Base64
}

// Problem is an error, as in RFC 9457.
type Problem struct {
	Title   string     `json:"title"`
	Status  int        `json:"status"`
	Code    kv.Code    `json:"code"`
	Detail  string     `json:"detail"`
	Outcome kv.Outcome `json:"outcome,omitempty"`
	Key     string     `json:"key,omitempty"`
	// Version is what a failed condition saw. It is empty, not missing, for an absent key.
	Version  *kv.Version   `json:"version,omitempty"`
	Needs    kv.Capability `json:"needs,omitempty"`
	Backends []string      `json:"backends,omitempty"`
}

// Err returns the problem as an error. Any outcome but not-applied is unknown.
func (p Problem) Err() *kv.Error {
	err := &kv.Error{Code: p.Code, Detail: p.Detail, Outcome: kv.Unknown, Key: p.Key, Needs: p.Needs}
	if p.Outcome == kv.NotApplied {
		err.Outcome = kv.NotApplied
	}
	if p.Version != nil {
		err.Version = *p.Version
	}
	return err
}

// Sibling is one of a key's concurrent values.
type Sibling struct {
	Bytes
	Version kv.Version `json:"version,omitempty"`
}

// NewSiblings converts siblings for the wire.
func NewSiblings(siblings []kv.Sibling) []Sibling {
	return convert(siblings, func(s kv.Sibling) Sibling { return Sibling{NewBytes(s.Value), s.Version} })
}

// Siblings undoes NewSiblings.
func Siblings(siblings []Sibling) []kv.Sibling {
	if len(siblings) == 0 {
		return nil
	}
	return convert(siblings, func(s Sibling) kv.Sibling { return kv.Sibling{Value: s.Value(), Version: s.Version} })
}

// Item is a key and what it holds: in a page, in a 300 reply, in a transaction's results, or beside
// its losing revisions.
type Item struct {
	Key string `json:"key"`
	Bytes
	Version   kv.Version `json:"version"`
	Siblings  []Sibling  `json:"siblings,omitempty"`
	Conflicts []Sibling  `json:"conflicts,omitzero"`
}

// NewItem converts an item for the wire.
func NewItem(item kv.Item) Item {
	if len(item.Siblings) > 0 {
		return Item{Key: item.Key, Version: item.Version, Siblings: NewSiblings(item.Siblings)}
	}
	return Item{Key: item.Key, Version: item.Version, Bytes: NewBytes(item.Value)}
}

// Page is the reply to a scan.
type Page struct {
	Items   []Item     `json:"items"`
	Next    string     `json:"next"`
	Version kv.Version `json:"version,omitempty"`
}

// Result returns the page as a store gives it.
func (p Page) Result() kv.ScanResult {
	items := convert(p.Items, func(i Item) kv.Item {
		return kv.Item{Key: i.Key, Value: i.Value(), Version: i.Version, Siblings: Siblings(i.Siblings)}
	})
	return kv.ScanResult{Items: items, Next: p.Next, Version: p.Version}
}

// Change is the data of one event of a watch.
type Change struct {
	Version kv.Version `json:"version"`
	Events  []Event    `json:"events"`
}

// Event is one key's part in a change.
type Event struct {
	Key string `json:"key"`
	Bytes
	Deleted bool `json:"deleted,omitempty"`
}

// Result returns the change as a store gives it.
func (c Change) Result() kv.Change {
	return kv.Change{Version: c.Version, Events: convert(c.Events, func(e Event) kv.Event {
		return kv.Event{Key: e.Key, Value: e.Value(), Deleted: e.Deleted}
	})}
}

// Lock is a granted lock.
type Lock struct {
	Name  string   `json:"name"`
	Token uint64   `json:"token,string"`
	TTL   Duration `json:"ttl"`
}

// CRDTUpdate is a kv.CRDTUpdate whose deltas may be strings.
type CRDTUpdate struct {
	Delta  Int         `json:"delta,omitempty"`
	Add    []string    `json:"add,omitempty"`
	Remove []string    `json:"remove,omitempty"`
	Enable *bool       `json:"enable,omitempty"`
	Value  *string     `json:"value,omitempty"`
	Fields []CRDTField `json:"fields,omitempty"`
}

// CRDTField is a kv.CRDTField whose deltas may be strings.
type CRDTField struct {
	Name   string      `json:"name"`
	Type   kv.CRDTType `json:"type"`
	Update CRDTUpdate  `json:"update,omitzero"`
	Remove bool        `json:"remove,omitempty"`
}

// Update returns the update that a store takes.
func (u CRDTUpdate) Update() kv.CRDTUpdate {
	update := kv.CRDTUpdate{Delta: int64(u.Delta), Add: u.Add, Remove: u.Remove, Enable: u.Enable, Value: u.Value}
	for _, f := range u.Fields {
		field := kv.CRDTField{Name: f.Name, Type: f.Type, Update: f.Update.Update(), Remove: f.Remove}
		update.Fields = append(update.Fields, field)
	}
	return update
}

// CRDT is a CRDT's value.
type CRDT struct {
	Type  kv.CRDTType     `json:"type"`
	Key   string          `json:"key"`
	Value json.RawMessage `json:"value"`
}

// Members lists a cluster's nodes.
type Members struct {
	Members []kv.Member `json:"members"`
}

// NewMember asks that a node be added.
type NewMember struct {
	Address string `json:"address"`
}

// ClockFault is the state of a node's injected clock.
type ClockFault struct {
	Offset   Duration `json:"offset"`
	DriftPPM float64  `json:"drift_ppm"`
	Admitted Duration `json:"admitted"`
}

// convert maps a slice. The result is never nil, so that it is [] in JSON.
func convert[From, To any](from []From, one func(From) To) []To {
	to := make([]To, len(from))
	for i, item := range from {
		to[i] = one(item)
	}
	return to
}
