package kv

import "context"

// Transactor is a store with CapTxn or CapBatch.
type Transactor interface {
	Txn(ctx context.Context, req TxnRequest) (TxnResult, error)
}

// TxnRequest runs Ops in order, each seeing the effects of those before it, if every guard holds.
type TxnRequest struct {
	If  []Guard
	Ops []Op
	WriteOptions
}

// Guard is a condition on one key. On the wire, an empty version asks that the key be absent.
type Guard struct {
	Key string
	Condition
}

// OpKind is what an operation of a transaction does.
type OpKind string

// The operations of a transaction.
const (
	OpGet    OpKind = "get"
	OpPut    OpKind = "put"
	OpDelete OpKind = "delete"
	// OpAppend concatenates Value to the key's value, which is empty if the key is absent.
	OpAppend OpKind = "append"
	// OpAdd adds Delta to a decimal 64-bit integer, which is 0 if the key is absent.
	OpAdd OpKind = "add"
)

// Op is one operation of a transaction.
type Op struct {
	Kind  OpKind
	Key   string
	Value []byte
	Delta int64
}

// TxnResult has one result for each operation.
type TxnResult struct {
	Version Version
	Results []OpResult
	Context Context
}

// OpResult is the state of a key after an operation. Version is empty if the key is absent.
// Value is given for get, append and add.
type OpResult struct {
	Key     string
	Value   []byte
	Version Version
}
