package api

import (
	"net/http"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func (c *call) crdtRequest() (store kv.CRDTStore, req kv.CRDTRequest, err error) {
	if store, err = storeAs[kv.CRDTStore](c, kv.CapCRDT); err != nil {
		return nil, req, err
	}
	req.Type, req.Consistency = kv.CRDTType(c.gin.Param("type")), c.consistency()
	if req.Key, err = c.pathKey(); err != nil {
		return nil, req, err
	}
	req.Context, err = c.past()
	return store, req, err
}

func getCRDT(c *call) error {
	store, req, err := c.crdtRequest()
	if err != nil {
		return err
	}
	result, err := store.GetCRDT(c.ctx, req)
	if err != nil {
		return err
	}
	return c.sendCRDT(req, result)
}

func updateCRDT(c *call) error {
	store, req, err := c.crdtRequest()
	if err != nil {
		return err
	}
	if _, err := c.idempotencyKey(); err != nil {
		return err
	}
	if err := c.refuseIdempotencyKey(); err != nil {
		return err
	}
	update, err := readJSON[apijson.CRDTUpdate](c, valueLimit)
	if err != nil {
		return err
	}
	result, err := store.UpdateCRDT(c.ctx, req, update.Update())
	if err != nil {
		return err
	}
	return c.sendCRDT(req, result)
}

func (c *call) sendCRDT(req kv.CRDTRequest, result kv.CRDTResult) error {
	c.setContext(result.Context)
	return sendJSON(c, http.StatusOK, apijson.CRDT{Type: req.Type, Key: req.Key, Value: result.Value})
}
