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
	item := kv.Item{Key: req.Key, Value: result.Value, Version: result.Version, Siblings: result.Siblings}
	if len(result.Siblings) > 0 {
		// RFC 9110 applies no condition to a reply that would not be 2xx.
		return c.stream(http.StatusMultipleChoices, itemBytes(item), func(s apijson.Stream) { s.Item(item, nil) })
	}
	// The losing revisions can change while the winner's version stays.
	result.WeakVersion = result.WeakVersion || req.Conflicts
	switch notModified, err := c.readCondition(req.Key, result); {
	case err != nil:
		return err
	case notModified:
		return c.sendNotModified()
	case !req.Conflicts:
		return c.send(http.StatusOK, typeBytes, result.Value)
	}
	losers := append([]kv.Sibling{}, result.Conflicts...)
	size := itemBytes(item) + itemBytes(kv.Item{Siblings: losers})
	return c.stream(http.StatusOK, size, func(s apijson.Stream) { s.Item(item, losers) })
}

// itemBytes is the memory that an item holds until it has been sent.
func itemBytes(item kv.Item) int {
	size := len(item.Key) + len(item.Value) + len(item.Version)
	for _, sibling := range item.Siblings {
		size += len(sibling.Value) + len(sibling.Version)
	}
	return size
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

// writeRequest is what PUT, DELETE and PATCH share, which is all but the body.
type writeRequest struct {
	key       string
	condition writeCondition
	options   kv.WriteOptions
}

func (c *call) writeRequest() (req writeRequest, err error) {
	if req.key, err = c.pathKey(); err != nil {
		return req, err
	}
	if req.condition, err = c.writeCondition(); err != nil {
		return req, err
	}
	req.options, err = c.writeOptions()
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
	return c.write(req, func(condition kv.Condition) (kv.WriteResult, error) {
		return c.store.Put(c.ctx, kv.PutRequest{Key: req.key, Value: value, If: condition, WriteOptions: req.options})
	})
}

func deleteKey(c *call) error {
	req, err := c.writeRequest()
	if err != nil {
		return err
	}
	return c.write(req, func(condition kv.Condition) (kv.WriteResult, error) {
		return c.store.Delete(c.ctx, kv.DeleteRequest{Key: req.key, If: condition, WriteOptions: req.options})
	})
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
	return c.write(req, func(condition kv.Condition) (kv.WriteResult, error) {
		patch := kv.PatchRequest{Key: req.key, Members: members, If: condition, WriteOptions: req.options}
		return patcher.Patch(c.ctx, patch)
	})
}

// write makes a write and answers it. It spells out the JSON, because reflection would cost more
// than the rest of the handler.
func (c *call) write(req writeRequest, attempt func(kv.Condition) (kv.WriteResult, error)) error {
	result, err := req.condition.run(attempt)
	if err != nil {
		return err
	}
	c.setVersion(result.Version)
	c.setContext(result.Context)
	body := make([]byte, 0, len(`{"key":"","version":""}`)+1+len(req.key)+len(result.Version))
	body = apijson.AppendString(append(body, `{"key":`...), req.key)
	body = apijson.AppendString(append(body, `,"version":`...), string(result.Version))
	return c.send(http.StatusOK, typeJSON, append(body, "}\n"...))
}
