package kv

import (
	"context"
	"encoding/json"
)

// CRDTStore is a store with CapCRDT. CRDTs have a key space of their own for each type.
type CRDTStore interface {
	GetCRDT(ctx context.Context, req CRDTRequest) (CRDTResult, error)
	UpdateCRDT(ctx context.Context, req CRDTRequest, update CRDTUpdate) (CRDTResult, error)
}

// CRDTType names a convergent data type.
type CRDTType string

// The data types.
const (
	CRDTGCounter   CRDTType = "gcounter"
	CRDTCounter    CRDTType = "counter"
	CRDTSet        CRDTType = "set"
	CRDTFlag       CRDTType = "flag"
	CRDTRegister   CRDTType = "register"
	CRDTMVRegister CRDTType = "mvregister"
	CRDTMap        CRDTType = "map"
)

// CRDTRequest names a CRDT. On an update, Context says what a removal had seen.
type CRDTRequest struct {
	Type        CRDTType
	Key         string
	Consistency Consistency
	Context     Context
}

// CRDTUpdate is a change to a CRDT. Only the fields of its type may be set.
type CRDTUpdate struct {
	// Delta is added to a counter.
	Delta int64 `json:"delta,omitempty"`
	// Add and Remove change a set.
	Add    []string `json:"add,omitempty"`
	Remove []string `json:"remove,omitempty"`
	// Enable sets a flag.
	Enable *bool `json:"enable,omitempty"`
	// Value sets a register of either kind.
	Value *string `json:"value,omitempty"`
	// Fields changes a map.
	Fields []CRDTField `json:"fields,omitempty"`
}

// CRDTField updates or removes one field of a map. A field is known by its name and type.
type CRDTField struct {
	Name   string     `json:"name"`
	Type   CRDTType   `json:"type"`
	Update CRDTUpdate `json:"update,omitzero"`
	Remove bool       `json:"remove,omitempty"`
}

// CRDTResult is a CRDT's value, which is its type's empty value if it was never updated.
type CRDTResult struct {
	// Value is a number (counters), a sorted array of strings (set, mvregister), a boolean (flag),
	// a string or null (register), or an array of {"name","type","value"} (map).
	Value   json.RawMessage
	Context Context
}
