// Package ordered is what the totally ordered backends share: every write as a one-shot
// transaction, its evaluation and encoding, the table that makes a retry take effect once, and the
// admission of transactions by the memory that their effects need.
package ordered

import (
	"bytes"
	"context"
	"encoding/json"

	"github.com/ordo-kv/ordo/kv"
)

// opPatch sets members of a JSON object. Only Writes.Patch makes one.
const opPatch kv.OpKind = "patch"

// Txn is a write of any kind.
type Txn struct {
	If             []kv.Guard
	Ops            []kv.Op
	IdempotencyKey string
}

// IsWrite reports whether an operation may change its key.
func IsWrite(op kv.Op) bool { return op.Kind != kv.OpGet }

// isBlind reports whether an operation's effect is independent of what its key holds.
func isBlind(op kv.Op) bool { return op.Kind == kv.OpPut || op.Kind == kv.OpDelete }

// IsPatch reports whether an operation parses its key's value as a JSON object.
func IsPatch(op kv.Op) bool { return op.Kind == opPatch }

// ReadOnly reports whether the transaction changes nothing.
func (t Txn) ReadOnly() bool {
	for _, op := range t.Ops {
		if IsWrite(op) {
			return false
		}
	}
	return true
}

// CheckConsistency refuses the levels that a consensus backend does not have.
func CheckConsistency(level kv.Consistency) error {
	switch level {
	case "", kv.Linearizable, kv.Session, kv.Stale:
		return nil
	default:
		return kv.ErrInvalid.Refuse("consistency %q is not one of linearizable, session and stale", level)
	}
}

// RunFunc runs a transaction for a client whose session has the context past.
type RunFunc func(ctx context.Context, txn Txn, past kv.Context) (kv.TxnResult, error)

// Writes gives the store that embeds it Put, Delete, Patch and Txn, all through Run.
type Writes struct{ Run RunFunc }

// Put implements kv.Store.
func (w Writes) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return w.single(ctx, kv.Op{Kind: kv.OpPut, Key: req.Key, Value: req.Value}, req.If, req.WriteOptions)
}

// Delete implements kv.Store.
func (w Writes) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return w.single(ctx, kv.Op{Kind: kv.OpDelete, Key: req.Key}, req.If, req.WriteOptions)
}

// Patch implements kv.Patcher.
func (w Writes) Patch(ctx context.Context, req kv.PatchRequest) (kv.WriteResult, error) {
	if !json.Valid(req.Members) || bytes.TrimSpace(req.Members)[0] != '{' {
		return kv.WriteResult{}, kv.ErrInvalid.Refuse("a patch must be a JSON object")
	}
	return w.single(ctx, kv.Op{Kind: opPatch, Key: req.Key, Value: req.Members}, req.If, req.WriteOptions)
}

// Txn implements kv.Transactor.
func (w Writes) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	if len(req.Ops) == 0 && len(req.If) == 0 {
		return kv.TxnResult{}, kv.ErrInvalid.Refuse("the transaction is empty")
	}
	for _, op := range req.Ops {
		switch op.Kind {
		case kv.OpGet, kv.OpPut, kv.OpDelete, kv.OpAppend, kv.OpAdd:
		default:
			return kv.TxnResult{}, kv.ErrInvalid.Refuse("op %q is not one of get, put, delete, append and add", op.Kind)
		}
	}
	return w.run(ctx, Txn{If: req.If, Ops: req.Ops}, req.WriteOptions)
}

func (w Writes) single(
	ctx context.Context, op kv.Op, cond kv.Condition, options kv.WriteOptions,
) (kv.WriteResult, error) {
	txn := Txn{Ops: []kv.Op{op}}
	if !cond.IsZero() {
		txn.If = []kv.Guard{{Key: op.Key, Condition: cond}}
	}
	result, err := w.run(ctx, txn, options)
	return kv.WriteResult{Version: result.Version, Context: result.Context}, err
}

func (w Writes) run(ctx context.Context, txn Txn, options kv.WriteOptions) (kv.TxnResult, error) {
	if err := CheckConsistency(options.Consistency); err != nil {
		return kv.TxnResult{}, err
	}
	if options.Timestamp != 0 {
		return kv.TxnResult{}, kv.Unsupported(kv.CapClientTimestamp)
	}
	txn.IdempotencyKey = options.IdempotencyKey
	return w.Run(ctx, txn, options.Context)
}
