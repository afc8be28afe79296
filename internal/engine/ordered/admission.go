package ordered

import (
	"context"

	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// admittedBytes bounds the stored values that one node's transactions return or rewrite at once.
	admittedBytes = 32 << 20
	// PatchFactor is roughly how much more memory a JSON object takes once it is parsed.
	PatchFactor = 8
)

// Admission bounds transactions by their effects, because a request of a few bytes can return or
// rewrite megabytes. It plays no part in evaluation, so replicas need not agree on it.
type Admission struct {
	pool *quota.Pool
	// storedSize returns the size of a key's value on this node's replica, which may be out of date.
	storedSize func(key string) int
}

// NewAdmission takes a function that returns the size of a key's value, or an estimate of it.
func NewAdmission(storedSize func(key string) int) Admission {
	return Admission{pool: quota.NewPool(admittedBytes), storedSize: storedSize}
}

// Admit waits until there is memory for the values that the transaction is expected to return or
// rewrite. The caller releases the hold.
func (a Admission) Admit(ctx context.Context, txn Txn) (quota.Hold, error) {
	return Reserve(ctx, a.pool, a.footprint(txn))
}

// Reserve is pool.Reserve with the error that a client gets.
func Reserve(ctx context.Context, pool *quota.Pool, bytes int) (quota.Hold, error) {
	hold, ok := pool.Reserve(ctx, bytes)
	if !ok {
		return hold, kv.ErrOverloaded.Refuse("too many requests for large values are waiting for memory")
	}
	return hold, nil
}

// footprint follows the size of each key through the operations. It looks nothing up for a
// transaction that only puts and deletes, whose effects are no larger than the request.
func (a Admission) footprint(txn Txn) (total int) {
	sizes := map[string]int{}
	for _, op := range txn.Ops {
		if isBlind(op) {
			sizes[op.Key] = len(op.Value)
			continue
		}
		size, known := sizes[op.Key]
		if !known {
			size = a.storedSize(op.Key)
		}
		size += len(op.Value)
		sizes[op.Key] = size
		if total += size; total >= admittedBytes {
			break
		}
	}
	return total
}

// Wrap returns run behind the admission. Values can grow between the estimate and the evaluation.
// Results that then find no room are dropped, and the error says that the write may stand.
func (a Admission) Wrap(run RunFunc) RunFunc {
	return func(ctx context.Context, txn Txn, past kv.Context) (kv.TxnResult, error) {
		hold, err := a.Admit(ctx, txn)
		if err != nil {
			return kv.TxnResult{}, err
		}
		result, err := run(ctx, txn, past)
		fits := hold.Cover(resultBytes(result))
		hold.ReleaseWhenSent(ctx)
		switch {
		case fits:
			return result, err
		case txn.ReadOnly():
			return kv.TxnResult{}, kv.ErrOverloaded.Refuse("the node has no memory for the transaction's results")
		default:
			return kv.TxnResult{}, kv.ErrOverloaded.InDoubt(
				"the transaction was applied as version %s, but the node has no memory for its results", result.Version)
		}
	}
}

func resultBytes(result kv.TxnResult) (total int) {
	for _, op := range result.Results {
		total += len(op.Value)
	}
	return total
}
