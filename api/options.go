package api

import (
	"strings"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const maxIdempotencyKeyBytes = 255

// pathKey returns the rest of the path, which every route that has one names last.
func (c *call) pathKey() (string, error) {
	key := strings.TrimPrefix(c.gin.Params[len(c.gin.Params)-1].Value, "/")
	return key, checkKey(key)
}

func checkKey(key string) error {
	switch {
	case key == "":
		return kv.ErrInvalid.Refuse("the key is empty")
	case len(key) > kv.MaxKeyBytes:
		return kv.ErrTooLarge.Refuse("a key is limited to 1 KiB (%d bytes), and this one has %d",
			kv.MaxKeyBytes, len(key))
	case !utf8.ValidString(key):
		return kv.ErrInvalid.Refuse("key %.100q is not UTF-8", key)
	}
	return nil
}

func (c *call) consistency() kv.Consistency { return kv.Consistency(c.query.text(paramConsistency)) }

func (c *call) past() (kv.Context, error) {
	values := c.request.Header[apijson.ContextHeader]
	if len(values) > 1 {
		return nil, kv.ErrInvalid.Refuse("%s is given twice", apijson.ContextHeader)
	}
	return c.contexts.decode(c.requestHeader(apijson.ContextHeader))
}

func (c *call) readOptions() (options kv.ReadOptions, err error) {
	options.Consistency = c.consistency()
	if c.query.has(paramAt) {
		if err := c.need(kv.CapHistory); err != nil {
			return options, err
		}
		if options.At, err = parseVersion("?at=", c.query.text(paramAt)); err != nil {
			return options, err
		}
	}
	options.Context, err = c.past()
	return options, err
}

func (c *call) writeOptions() (options kv.WriteOptions, err error) {
	options.Consistency = c.consistency()
	if options.IdempotencyKey, err = c.idempotencyKey(); err != nil {
		return options, err
	}
	if c.query.has(paramTimestamp) {
		if err := c.need(kv.CapClientTimestamp); err != nil {
			return options, err
		}
		micros, err := c.query.number(paramTimestamp, 63)
		if err != nil || micros == 0 {
			return options, kv.ErrInvalid.Refuse("?timestamp= must be a positive count of microseconds since 1970")
		}
		options.Timestamp = int64(micros)
	}
	options.Context, err = c.past()
	return options, err
}

func (c *call) idempotencyKey() (string, error) {
	values := c.request.Header[apijson.IdempotencyHeader]
	switch {
	case values == nil:
		return "", nil
	case len(values) != 1 || values[0] == "":
		return "", kv.ErrInvalid.Refuse("%s must be given once, and not be empty", apijson.IdempotencyHeader)
	case len(values[0]) > maxIdempotencyKeyBytes:
		return "", kv.ErrTooLarge.Refuse("%s is limited to %d bytes", apijson.IdempotencyHeader, maxIdempotencyKeyBytes)
	}
	return values[0], c.need(kv.CapIdempotency)
}

// refuseIdempotencyKey is for writes that cannot be made to take effect once. Ignoring the header
// would tell the client that a retry is safe.
func (c *call) refuseIdempotencyKey() error {
	if c.request.Header[apijson.IdempotencyHeader] != nil {
		return kv.ErrInvalid.Refuse("this route does not take %s", apijson.IdempotencyHeader)
	}
	return nil
}
