package api

import (
	"net/http"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// lockRequest is a request about a lock. The token and the time to live are required on the routes
// that take them, and zero on the others.
type lockRequest struct {
	kv.Locker
	name  string
	token uint64
	ttl   time.Duration
}

func (c *call) lockRequest() (req lockRequest, err error) {
	if req.Locker, err = storeAs[kv.Locker](c, kv.CapLocks); err != nil {
		return req, err
	}
	if req.name, err = c.pathKey(); err != nil {
		return req, err
	}
	if c.route.params&paramToken != 0 {
		if req.token, err = c.query.number(paramToken, 64); err != nil {
			return req, err
		}
	}
	if req.ttl, err = c.query.duration(paramTTL, 0); err != nil {
		return req, err
	}
	if c.route.params&paramTTL != 0 && req.ttl == 0 {
		return req, kv.ErrInvalid.Refuse("give the lock's time to live, as in ?ttl=10s")
	}
	return req, c.refuseIdempotencyKey()
}

func acquireLock(c *call) error {
	req, err := c.lockRequest()
	if err != nil {
		return err
	}
	return c.sendLock(req.Acquire(c.ctx, req.name, req.ttl))
}

func renewLock(c *call) error {
	req, err := c.lockRequest()
	if err != nil {
		return err
	}
	return c.sendLock(req.Renew(c.ctx, req.name, req.token, req.ttl))
}

func releaseLock(c *call) error {
	req, err := c.lockRequest()
	if err != nil {
		return err
	}
	if err := req.Release(c.ctx, req.name, req.token); err != nil {
		return err
	}
	return c.sendDone()
}

func (c *call) sendLock(lock kv.Lock, err error) error {
	if err != nil {
		return err
	}
	return sendJSON(c, http.StatusOK, apijson.Lock{Name: lock.Name, Token: lock.Token, TTL: apijson.Duration(lock.TTL)})
}
