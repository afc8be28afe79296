package ordered

import (
	"slices"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// opCodes numbers the operations. The numbers are in Raft logs, so the list only grows.
var opCodes = []kv.OpKind{kv.OpGet, kv.OpPut, kv.OpDelete, kv.OpAppend, kv.OpAdd, opPatch}

// Encode appends the transaction.
func (t Txn) Encode(w *wire.Writer) {
	size := len(t.IdempotencyKey) + 8
	for _, op := range t.Ops {
		size += len(op.Key) + len(op.Value) + 8
	}
	*w = slices.Grow(*w, size)
	w.Text(t.IdempotencyKey)
	w.Count(len(t.If))
	for _, guard := range t.If {
		w.Text(guard.Key)
		w.Text(string(guard.Version))
		w.Bool(guard.Absent)
		w.Bool(guard.Present)
	}
	w.Count(len(t.Ops))
	for _, op := range t.Ops {
		w.Byte(byte(slices.Index(opCodes, op.Kind)))
		w.Text(op.Key)
		w.Bytes(op.Value)
		w.Int(op.Delta)
	}
}

// DecodeTxn takes a transaction, whose values share the reader's bytes.
func DecodeTxn(r *wire.Reader) Txn {
	t := Txn{IdempotencyKey: r.Text()}
	for range r.Count() {
		t.If = append(t.If, kv.Guard{
			Key:       r.Text(),
			Condition: kv.Condition{Version: kv.Version(r.Text()), Absent: r.Bool(), Present: r.Bool()},
		})
	}
	for range r.Count() {
		code := int(r.Byte())
		if code >= len(opCodes) {
			r.Fail()
			break
		}
		t.Ops = append(t.Ops, kv.Op{Kind: opCodes[code], Key: r.Text(), Value: r.Bytes(), Delta: r.Int()})
	}
	return t
}

// EncodeResult appends a result, without its Context.
func EncodeResult(w *wire.Writer, result kv.TxnResult) {
	*w = slices.Grow(*w, resultBytes(result)+64*(1+len(result.Results)))
	w.Text(string(result.Version))
	w.Count(len(result.Results))
	for _, op := range result.Results {
		w.Text(op.Key)
		w.Bytes(op.Value)
		w.Text(string(op.Version))
	}
}

// DecodeResult takes a result, whose values share the reader's bytes.
func DecodeResult(r *wire.Reader) kv.TxnResult {
	result := kv.TxnResult{Version: kv.Version(r.Text())}
	for range r.Count() {
		op := kv.OpResult{Key: r.Text(), Value: r.Bytes(), Version: kv.Version(r.Text())}
		result.Results = append(result.Results, op)
	}
	return result
}
