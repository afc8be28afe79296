package api

import (
	"net/http"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func transact(c *call) error {
	if err := c.need(kv.CapTxn, kv.CapBatch); err != nil {
		return err
	}
	transactor, err := storeAs[kv.Transactor](c, kv.CapTxn)
	if err != nil {
		return err
	}
	req, err := c.txnRequest()
	if err != nil {
		return err
	}
	result, err := transactor.Txn(c.ctx, req)
	if err != nil {
		return err
	}
	c.version = result.Version
	c.setContext(result.Context)
	size := 0
	for _, r := range result.Results {
		size += len(r.Key) + len(r.Value) + len(r.Version)
	}
	return c.stream(http.StatusOK, size, func(s apijson.Stream) { s.TxnResult(req.Ops, result) })
}

func (c *call) txnRequest() (req kv.TxnRequest, err error) {
	options, err := c.writeOptions()
	if err != nil {
		return req, err
	}
	txn, err := readJSON[apijson.Txn](c, txnLimit)
	if err != nil {
		return req, err
	}
	if req, err = txn.Request(); err != nil {
		return req, err
	}
	req.WriteOptions = options
	if err := checkTxn(req); err != nil {
		return req, err
	}
	if !isBatch(req) {
		err = c.need(kv.CapTxn)
	}
	return req, err
}

// checkTxn enforces the limits, and takes the quotes off guards' versions.
func checkTxn(req kv.TxnRequest) (err error) {
	if len(req.Ops) == 0 && len(req.If) == 0 {
		return kv.ErrInvalid.Refuse("the transaction is empty")
	}
	if len(req.Ops) > kv.MaxTxnOps || len(req.If) > kv.MaxTxnOps {
		return kv.ErrTooLarge.Refuse("a transaction is limited to %d operations, and as many guards", kv.MaxTxnOps)
	}
	size := 0
	for i, guard := range req.If {
		if err := checkKey(guard.Key); err != nil {
			return err
		}
		if guard.Version != "" {
			if req.If[i].Version, err = parseVersion("a guard's version", string(guard.Version)); err != nil {
				return err
			}
		}
		size += len(guard.Key)
	}
	for _, op := range req.Ops {
		if err := checkKey(op.Key); err != nil {
			return err
		}
		if len(op.Value) > kv.MaxValueBytes {
			return valueLimit.exceeded()
		}
		size += len(op.Key) + len(op.Value)
	}
	if size > kv.MaxTxnBytes {
		return kv.ErrTooLarge.Refuse(
			"a transaction is limited to 2 MiB (%d bytes) of keys and values, and this one has %d",
			kv.MaxTxnBytes, size)
	}
	return nil
}

// isBatch reports whether a transaction only puts and deletes, with no guards, and so needs no isolation.
func isBatch(req kv.TxnRequest) bool {
	for _, op := range req.Ops {
		if op.Kind != kv.OpPut && op.Kind != kv.OpDelete {
			return false
		}
	}
	return len(req.If) == 0
}
