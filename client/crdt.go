package client

import (
	"context"
	"net/url"
	"slices"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func crdtRequest(method string, req kv.CRDTRequest) *request {
	route := "/v1/crdt/" + url.PathEscape(string(req.Type)) + "/"
	call := &request{method: method, route: route, key: req.Key, past: req.Context, readOnly: method == "GET"}
	call.param("consistency", string(req.Consistency))
	return call
}

// GetCRDT reads a CRDT.
func (c *Client) GetCRDT(ctx context.Context, req kv.CRDTRequest) (kv.CRDTResult, error) {
	return crdtResult(c.do(ctx, crdtRequest("GET", req)))
}

// UpdateCRDT changes a CRDT, and returns its new value.
func (c *Client) UpdateCRDT(ctx context.Context, req kv.CRDTRequest, update kv.CRDTUpdate) (kv.CRDTResult, error) {
	if err := checkText(textsOf(update)...); err != nil {
		return kv.CRDTResult{}, err
	}
	return crdtResult(doJSON(ctx, c, crdtRequest("POST", req), update))
}

func textsOf(update kv.CRDTUpdate) []string {
	texts := slices.Concat(update.Add, update.Remove)
	if update.Value != nil {
		texts = append(texts, *update.Value)
	}
	for _, field := range update.Fields {
		texts = append(append(texts, field.Name), textsOf(field.Update)...)
	}
	return texts
}

func crdtResult(r reply, err error) (kv.CRDTResult, error) {
	crdt, err := decode[apijson.CRDT](r, err)
	if err != nil {
		return kv.CRDTResult{}, err
	}
	return kv.CRDTResult{Value: crdt.Value, Context: r.past}, nil
}
