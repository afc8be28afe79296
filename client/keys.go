package client

import (
	"context"
	"strconv"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const keyRoute = "/v1/kv/"

// Get reads a key. An absent key gives a result whose Found is false, and no error.
func (c *Client) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	call := request{method: "GET", route: keyRoute, key: req.Key}
	call.readOptions(req.ReadOptions)
	call.param("resolve", req.Resolve)
	call.flag("conflicts", req.Conflicts)
	r, err := c.do(ctx, &call)
	if err != nil {
		// A 404 that names no key is about the route.
		if failure := kv.AsError(err); failure.Code == kv.ErrNotFound && failure.Key == req.Key {
			return kv.GetResult{Version: r.version, Context: r.past}, nil
		}
		return kv.GetResult{}, err
	}
	if r.status == 200 && !req.Conflicts {
		if r.version == "" {
			return kv.GetResult{}, errNoVersion()
		}
		return kv.GetResult{Found: true, Value: r.body, Version: r.version, Context: r.past}, nil
	}
	item, err := decode[apijson.Item](r, nil)
	if err != nil {
		return kv.GetResult{}, err
	}
	return kv.GetResult{
		Found: true, Value: item.Value(), Version: item.Version, Context: r.past,
		Siblings: apijson.Siblings(item.Siblings), Conflicts: apijson.Siblings(item.Conflicts),
	}, nil
}

// errNoVersion keeps some other server's 200 from passing for a value, or for an acknowledgement.
func errNoVersion() error {
	return kv.ErrInternal.InDoubt("the reply is not Ordo's: it has no version")
}

// Put sets a key's value.
func (c *Client) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return c.write(ctx, &request{method: "PUT", key: req.Key, body: req.Value, condition: req.If}, req.WriteOptions)
}

// Delete removes a key's value. It succeeds on an absent key too.
func (c *Client) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return c.write(ctx, &request{method: "DELETE", key: req.Key, condition: req.If}, req.WriteOptions)
}

// Patch sets top-level members of the JSON object that a key holds.
func (c *Client) Patch(ctx context.Context, req kv.PatchRequest) (kv.WriteResult, error) {
	return c.write(ctx, &request{method: "PATCH", key: req.Key, body: req.Members, condition: req.If}, req.WriteOptions)
}

func (c *Client) write(ctx context.Context, call *request, options kv.WriteOptions) (kv.WriteResult, error) {
	if len(call.body) > kv.MaxValueBytes {
		return kv.WriteResult{}, kv.ErrTooLarge.Refuse("a value is limited to 1 MiB (%d bytes), and this one has %d",
			kv.MaxValueBytes, len(call.body))
	}
	call.route = keyRoute
	call.writeOptions(options)
	r, err := c.do(ctx, call)
	if err != nil {
		return kv.WriteResult{}, err
	}
	if r.version == "" {
		// Deleting an absent key may make no version.
		if item, err := decode[apijson.Item](r, nil); err != nil || item.Key != call.key {
			return kv.WriteResult{}, errNoVersion()
		}
	}
	return kv.WriteResult{Version: r.version, Context: r.past}, nil
}

// Scan reads one page of keys.
func (c *Client) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	call := request{method: "GET", route: "/v1/kv"}
	call.readOptions(req.ReadOptions)
	call.param("prefix", req.Prefix)
	call.param("after", req.After)
	call.flag("conflicts", req.InConflict)
	if req.Limit > 0 {
		call.param("limit", strconv.Itoa(req.Limit))
	}
	r, err := c.do(ctx, &call)
	page, err := decode[apijson.Page](r, err)
	if err != nil {
		return kv.ScanResult{}, err
	}
	result := page.Result()
	result.Context = r.past
	return result, nil
}

// Txn runs a transaction.
func (c *Client) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	call := request{method: "POST", route: "/v1/txn", readOnly: true}
	call.writeOptions(req.WriteOptions)
	var keys []string
	for _, guard := range req.If {
		keys = append(keys, guard.Key)
	}
	for _, op := range req.Ops {
		keys = append(keys, op.Key)
		call.readOnly = call.readOnly && op.Kind == kv.OpGet
	}
	if err := checkText(keys...); err != nil {
		return kv.TxnResult{}, err
	}
	r, err := doJSON(ctx, c, &call, apijson.NewTxn(req))
	done, err := decode[apijson.TxnResult](r, err)
	if err != nil {
		return kv.TxnResult{}, err
	}
	if len(done.Results) != len(req.Ops) {
		return kv.TxnResult{}, kv.ErrInternal.InDoubt("the reply has %d results for %d operations",
			len(done.Results), len(req.Ops))
	}
	result := done.Result()
	result.Context = r.past
	return result, nil
}

// checkText refuses strings that JSON would silently change.
func checkText(texts ...string) error {
	for _, text := range texts {
		if !utf8.ValidString(text) {
			return kv.ErrInvalid.Refuse("%.100q is not UTF-8", text)
		}
	}
	return nil
}

func doJSON[Shape any](ctx context.Context, c *Client, call *request, body Shape) (_ reply, err error) {
	if call.body, err = apijson.Marshal(body); err != nil {
		return reply{}, kv.ErrInvalid.Refuse("%v", err)
	}
	return c.do(ctx, call)
}
