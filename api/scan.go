package api

import (
	"net/http"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func scan(c *call) error {
	req, err := c.scanRequest()
	if err != nil {
		return err
	}
	page, err := c.readPage(req)
	if err != nil {
		return err
	}
	c.version = page.Version
	c.setContext(page.Context)
	size := 0
	for _, item := range page.Items {
		size += itemBytes(item)
	}
	return c.stream(http.StatusOK, size, func(s apijson.Stream) { s.Page(page) })
}

// readPage holds one of the slots for scans while the store builds the page. While the client reads
// the page, it counts against the budget of bytes instead.
func (c *call) readPage(req kv.ScanRequest) (kv.ScanResult, error) {
	select {
	case c.scans <- struct{}{}:
		defer func() { <-c.scans }()
		return c.store.Scan(c.ctx, req)
	case <-c.ctx.Done():
		return kv.ScanResult{}, kv.ErrOverloaded.Refuse("the node is at its limit of %d scans in flight", maxScans)
	}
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
