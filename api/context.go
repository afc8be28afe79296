package api

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"slices"
	"sync"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const signatureBytes = 16

// contextCodec turns a store's context into the text of its header: base64 of the bytes and, where
// there is a secret, of their signature after them.
type contextCodec struct {
	signs bool
	macs  sync.Pool
}

func newContextCodec(secret []byte) *contextCodec {
	// The secret has other uses, so contexts get a key of their own.
	derive := hmac.New(sha256.New, secret)
	derive.Write([]byte(apijson.ContextHeader))
	key := derive.Sum(nil)
	return &contextCodec{signs: len(secret) > 0, macs: sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}
}

// sign returns a copy of past followed by its signature.
func (c *contextCodec) sign(past []byte) []byte {
	mac := c.macs.Get().(hash.Hash)
	defer c.macs.Put(mac)
	mac.Reset()
	mac.Write(past)
	signed := append(make([]byte, 0, len(past)+sha256.Size), past...)
	return mac.Sum(signed)[:len(past)+signatureBytes]
}

func (c *contextCodec) encode(past kv.Context) string {
	if c.signs {
		past = c.sign(past)
	}
	return base64.RawURLEncoding.EncodeToString(past)
}

func (c *contextCodec) decode(text string) (kv.Context, error) {
	if text == "" {
		return nil, nil
	}
	raw, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return nil, kv.ErrInvalid.Refuse("%s is damaged; send it back exactly as it came", apijson.ContextHeader)
	}
	if !c.signs {
		return raw, nil
	}
	size := len(raw) - signatureBytes
	if size <= 0 || !hmac.Equal(c.sign(raw[:size]), raw) {
		return nil, kv.ErrInvalid.Refuse("%s does not bear this cluster's signature", apijson.ContextHeader)
	}
	return slices.Clip(raw[:size]), nil
}
