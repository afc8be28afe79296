package client

import (
	"context"
	"strconv"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const lockRoute = "/v1/locks/"

// Acquire takes a lock, or fails with kv.ErrLocked if it is held.
func (c *Client) Acquire(ctx context.Context, name string, ttl time.Duration) (kv.Lock, error) {
	call := request{method: "POST", route: lockRoute, key: name}
	call.param("ttl", ttl.String())
	return granted(c.do(ctx, &call))
}

// Renew starts a held lock's time to live afresh.
func (c *Client) Renew(ctx context.Context, name string, token uint64, ttl time.Duration) (kv.Lock, error) {
	call := request{method: "PUT", route: lockRoute, key: name, repeatable: true}
	call.param("token", strconv.FormatUint(token, 10))
	call.param("ttl", ttl.String())
	return granted(c.do(ctx, &call))
}

// Release frees a held lock.
func (c *Client) Release(ctx context.Context, name string, token uint64) error {
	call := request{method: "DELETE", route: lockRoute, key: name}
	call.param("token", strconv.FormatUint(token, 10))
	return done(c.do(ctx, &call))
}

func granted(r reply, err error) (kv.Lock, error) {
	lock, err := decode[apijson.Lock](r, err)
	return kv.Lock{Name: lock.Name, Token: lock.Token, TTL: time.Duration(lock.TTL)}, err
}
