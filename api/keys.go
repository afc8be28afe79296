package api

import (
	"encoding/json"
	"net/http"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func getKey(c *call) error {
	req, err := c.getRequest()
	if err != nil {
		return err
	}
	result, err := c.store.Get(c.ctx, req)
	if err != nil {
		return err
	}
	c.setContext(result.Context)
	if !result.Found {
		absent := kv.ErrNotFound.Refuse("key %q is absent", req.Key)
		absent.Key, absent.Version = req.Key, result.Version
		return absent
	}
	c.setVersion(result.Version)
	if len(result.Siblings) == 0 && !req.Conflicts {
		return c.send(http.StatusOK, typeBytes, result.Value)
	}
	item := apijson.NewItem(kv.Item{Key: req.Key, Value: result.Value, Version: result.Version, Siblings: result.Siblings})
	if len(result.Siblings) > 0 {
		return sendJSON(c, http.StatusMultipleChoices, item)
	}
	item.Conflicts = apijson.NewSiblings(result.Conflicts)
	return sendJSON(c, http.StatusOK, item)
}

func (c *call) getRequest() (req kv.GetRequest, err error) {
	if req.Key, err = c.pathKey(); err != nil {
		return req, err
	}
	if req.Resolve = c.query.text(paramResolve); req.Resolve != "" {
		if err := c.need(kv.CapSiblings); err != nil {
			return req, err
		}
	}
	if req.Conflicts, err = c.query.flag(paramConflicts); err != nil {
		return req, err
	}
	if req.Conflicts {
		if err := c.need(kv.CapRevisions); err != nil {
			return req, err
		}
	}
	req.ReadOptions, err = c.readOptions()
	return req, err
}

// writeRequest reads what PUT, DELETE and PATCH share, which is all but the body.
func (c *call) writeRequest() (req kv.DeleteRequest, err error) {
	if req.Key, err = c.pathKey(); err != nil {
		return req, err
	}
	if req.If, err = c.condition(); err != nil {
		return req, err
	}
	req.WriteOptions, err = c.writeOptions()
	return req, err
}

func putKey(c *call) error {
	req, err := c.writeRequest()
	if err != nil {
		return err
	}
	value, err := c.body(valueLimit)
	if err != nil {
		return err
	}
	result, err := c.store.Put(c.ctx, kv.PutRequest{Key: req.Key, Value: value, If: req.If, WriteOptions: req.WriteOptions})
	if err != nil {
		return err
	}
	return c.sendWritten(req.Key, result)
}

func deleteKey(c *call) error {
	req, err := c.writeRequest()
	if err != nil {
		return err
	}
	result, err := c.store.Delete(c.ctx, req)
	if err != nil {
		return err
	}
	return c.sendWritten(req.Key, result)
}

func patchKey(c *call) error {
	patcher, err := storeAs[kv.Patcher](c, kv.CapPatch)
	if err != nil {
		return err
	}
	req, err := c.writeRequest()
	if err != nil {
		return err
	}
	members, err := c.jsonText(valueLimit)
	if err != nil {
		return err
	}
	if !json.Valid(members) {
		return kv.ErrInvalid.Refuse("the body must be a JSON object")
	}
	result, err := patcher.Patch(c.ctx, kv.PatchRequest{Key: req.Key, Members: members, If: req.If, WriteOptions: req.WriteOptions})
	if err != nil {
		return err
	}
	return c.sendWritten(req.Key, result)
}

// sendWritten spells out its JSON, since reflection would cost more than the rest of the handler.
func (c *call) sendWritten(key string, result kv.WriteResult) error {
	c.setVersion(result.Version)
	c.setContext(result.Context)
	body := make([]byte, 0, len(`{"key":"","version":""}`)+1+len(key)+len(result.Version))
	body = apijson.AppendString(append(body, `{"key":`...), key)
	body = apijson.AppendString(append(body, `,"version":`...), string(result.Version))
	return c.send(http.StatusOK, typeJSON, append(body, "}\n"...))
}

func scan(c *call) error {
	req, err := c.scanRequest()
	if err != nil {
		return err
	}
	result, body, err := c.readPage(req)
	if err != nil {
		return err
	}
	c.version = result.Version
	c.setContext(result.Context)
	return c.send(http.StatusOK, typeJSON, body)
}

// readPage holds a turn while it builds the page, but not while a slow client reads it.
func (c *call) readPage(req kv.ScanRequest) (result kv.ScanResult, body []byte, err error) {
	select {
	case c.scans <- struct{}{}:
		defer func() { <-c.scans }()
	case <-c.ctx.Done():
		return result, nil, kv.ErrOverloaded.Refuse("the node is at its limit of %d scans in flight", maxScans)
	}
	if result, err = c.store.Scan(c.ctx, req); err != nil {
		return result, nil, err
	}
	body, err = apijson.Marshal(apijson.NewPage(result))
	return result, body, err
}

func (c *call) scanRequest() (req kv.ScanRequest, err error) {
	req.Prefix, req.After = c.query.text(paramPrefix), c.query.text(paramAfter)
	if c.query.text(paramLimit) != "" {
		limit, err := c.query.number(paramLimit, 64)
		if err != nil {
			return req, err
		}
		if limit > kv.MaxPageItems {
			return req, kv.ErrTooLarge.Refuse("a page is limited to %d items", kv.MaxPageItems)
		}
		req.Limit = int(limit)
	}
	if req.InConflict, err = c.query.flag(paramConflicts); err != nil {
		return req, err
	}
	if req.InConflict {
		if err := c.need(kv.CapSiblings, kv.CapRevisions); err != nil {
			return req, err
		}
	}
	req.ReadOptions, err = c.readOptions()
	return req, err
}
