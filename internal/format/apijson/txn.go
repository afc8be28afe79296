package apijson

import (
	"errors"
	"fmt"

	"github.com/ordo-kv/ordo/kv"
)

// anyVersion in a guard asks only that the key be present.
const anyVersion kv.Version = "*"

// Txn is a transaction.
type Txn struct {
	If  []Guard `json:"if,omitempty"`
	Ops []Op    `json:"ops"`
}

// Guard asks that a key be at a version, absent ("") or present ("*").
type Guard struct {
	Key     string     `json:"key"`
	Version kv.Version `json:"version"`
}

// Op is one operation of a transaction.
type Op struct {
	Kind kv.OpKind `json:"op"`
	Key  string    `json:"key"`
	Bytes
	Delta *Int `json:"delta,omitempty"`
}

// NewTxn converts a transaction for the wire.
func NewTxn(req kv.TxnRequest) Txn {
	txn := Txn{Ops: convert(req.Ops, newOp)}
	for _, guard := range req.If {
		switch {
		case guard.Absent:
			txn.If = append(txn.If, Guard{Key: guard.Key})
		case guard.Present:
			txn.If = append(txn.If, Guard{Key: guard.Key, Version: anyVersion})
		case guard.Version != "":
			txn.If = append(txn.If, Guard{Key: guard.Key, Version: guard.Version})
		}
	}
	return txn
}

func newOp(op kv.Op) Op {
	out := Op{Kind: op.Kind, Key: op.Key}
	switch op.Kind {
	case kv.OpPut, kv.OpAppend:
		out.Bytes = NewBytes(op.Value)
	case kv.OpAdd:
		out.Delta = new(Int(op.Delta))
	}
	return out
}

// Request undoes NewTxn. It refuses an operation that lacks a field of its kind or has another's.
func (t Txn) Request() (kv.TxnRequest, error) {
	req := kv.TxnRequest{Ops: make([]kv.Op, len(t.Ops))}
	for _, guard := range t.If {
		condition := kv.Condition{Version: guard.Version, Absent: guard.Version == ""}
		if guard.Version == anyVersion {
			condition = kv.Condition{Present: true}
		}
		req.If = append(req.If, kv.Guard{Key: guard.Key, Condition: condition})
	}
	for i, op := range t.Ops {
		if err := op.check(); err != nil {
			return kv.TxnRequest{}, kv.ErrInvalid.Refuse("ops[%d]: %v", i, err)
		}
		req.Ops[i] = kv.Op{Kind: op.Kind, Key: op.Key, Value: op.Value()}
		if op.Delta != nil {
			req.Ops[i].Delta = int64(*op.Delta)
		}
	}
	return req, nil
}

func (op Op) check() error {
	takesValue := op.Kind == kv.OpPut || op.Kind == kv.OpAppend
	takesDelta := op.Kind == kv.OpAdd
	hasValue := op.Text != nil || op.Base64 != nil
	switch {
	case !takesValue && !takesDelta && op.Kind != kv.OpGet && op.Kind != kv.OpDelete:
		return fmt.Errorf("op %.40q is not one of get, put, delete, append and add", op.Kind)
	case op.Text != nil && op.Base64 != nil:
		return errors.New("give value or value_base64, not both")
	case takesValue && !hasValue:
		return fmt.Errorf("%s needs value or value_base64", op.Kind)
	case takesDelta && op.Delta == nil:
		return errors.New("add needs delta")
	case !takesValue && len(op.Value()) > 0:
		return fmt.Errorf("%s takes no value", op.Kind)
	case !takesDelta && op.Delta != nil && *op.Delta != 0:
		return fmt.Errorf("%s takes no delta", op.Kind)
	}
	return nil
}

// TxnResult is the reply to a transaction.
type TxnResult struct {
	Version kv.Version `json:"version"`
	Results []Item     `json:"results"`
}

// Result returns the result as a store gives it.
func (t TxnResult) Result() kv.TxnResult {
	return kv.TxnResult{Version: t.Version, Results: convert(t.Results, func(i Item) kv.OpResult {
		return kv.OpResult{Key: i.Key, Value: i.Value(), Version: i.Version}
	})}
}
