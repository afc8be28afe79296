package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
	"github.com/ordo-kv/ordo/kv"
)

// bodyLimit is the most that a route reads, and how a longer body is refused.
type bodyLimit struct {
	bytes   int64
	refusal string
}

var (
	valueLimit = bodyLimit{kv.MaxValueBytes, "a value is limited to 1 MiB (1048576 bytes)"}
	// JSON may spell a byte with six.
	txnLimit = bodyLimit{
		6*kv.MaxTxnBytes + 1<<20,
		"a transaction is limited to 2 MiB of keys and values, in 13 MiB of JSON",
	}
	adminLimit = bodyLimit{4 << 10, "this route's body is limited to 4 KiB"}
)

func (l bodyLimit) exceeded() error { return kv.ErrTooLarge.Refuse("%s", l.refusal) }

// drainTime is how long the unread body of a refused request is waited for. net/http discards up to
// 256 KiB of it to keep the connection, and otherwise closes it.
const drainTime = 100 * time.Millisecond

func (c *call) abandonBody() { c.readBy(time.Now().Add(drainTime)) }

// body reads the whole request body. It refuses one that announces too much without reading any.
func (c *call) body(limit bodyLimit) ([]byte, error) {
	if coding := c.requestHeader("Content-Encoding"); coding != "" && coding != "identity" {
		return nil, kv.ErrInvalid.Refuse("Content-Encoding %.40q is not supported", coding)
	}
	size := c.request.ContentLength
	if size > limit.bytes {
		return nil, limit.exceeded()
	}
	if size == 0 {
		return []byte{}, nil
	}
	room := size
	if size < 0 {
		room = limit.bytes
	}
	if err := c.hold(room); err != nil {
		return nil, err
	}
	deadline := time.Now().Add(c.StallTimeout)
	if own, ok := c.ctx.Deadline(); ok && own.Before(deadline) {
		deadline = own
	}
	c.readBy(deadline)
	var body []byte
	var err error
	if size > 0 {
		body = make([]byte, size)
		_, err = io.ReadFull(c.request.Body, body)
	} else {
		body, err = io.ReadAll(io.LimitReader(c.request.Body, limit.bytes+1))
	}
	if err != nil {
		return nil, c.brokenBody(err)
	}
	if int64(len(body)) > limit.bytes {
		return nil, limit.exceeded()
	}
	c.bodyRead = true
	return body, nil
}

func (c *call) brokenBody(err error) error {
	c.setHeader("Connection", "close")
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.errorStatus = http.StatusRequestTimeout
		return kv.ErrTimeout.Refuse("the request's body did not arrive in time")
	}
	return kv.ErrInvalid.Refuse("the request's body is incomplete: %v", err)
}

// jsonText reads a body that is to be a JSON object, as UTF-8.
func (c *call) jsonText(limit bodyLimit) ([]byte, error) {
	body, err := c.body(limit)
	if err != nil {
		return nil, err
	}
	return normalizeJSON(body, limit)
}

// normalizeJSON undoes a byte-order mark or UTF-16, and refuses text that encoding/json would
// silently change to U+FFFD.
func normalizeJSON(body []byte, limit bodyLimit) ([]byte, error) {
	if len(body) >= 2 && (body[0] >= utf8.RuneSelf || body[0] == 0 || body[1] == 0) {
		text, err := textfile.NewReader(bytes.NewReader(body))
		if err == nil {
			body, err = io.ReadAll(io.LimitReader(text, limit.bytes+1))
		}
		if err != nil {
			return nil, kv.ErrInvalid.Refuse("the body is not text: %v", err)
		}
		if int64(len(body)) > limit.bytes {
			return nil, limit.exceeded()
		}
	}
	switch {
	case !bytes.HasPrefix(bytes.TrimLeft(body, " \t\r\n"), []byte("{")):
		return nil, kv.ErrInvalid.Refuse("the body must be a JSON object")
	case !utf8.Valid(body):
		return nil, kv.ErrInvalid.Refuse("the body is not UTF-8")
	case hasLoneSurrogate(body):
		return nil, kv.ErrInvalid.Refuse(`the body has a \u escape that is half of a surrogate pair`)
	}
	return body, nil
}

func hasLoneSurrogate(text []byte) bool {
	const escapeBytes = len(`\u0000`)
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 || i+2 > len(text) {
			return false
		}
		text = text[i:]
		switch first := escapedRune(text); {
		case !utf16.IsSurrogate(first):
			text = text[2:]
		case utf16.DecodeRune(first, escapedRune(text[escapeBytes:])) == unicode.ReplacementChar:
			return true
		default:
			text = text[2*escapeBytes:]
		}
	}
}

// escapedRune returns the rune of the \u escape that text starts with, or else zero.
func escapedRune(text []byte) rune {
	if len(text) < 6 || text[0] != '\\' || text[1] != 'u' {
		return 0
	}
	n, _ := strconv.ParseUint(string(text[2:6]), 16, 16)
	return rune(n)
}

func readJSON[Shape any](c *call, limit bodyLimit) (shape Shape, err error) {
	text, err := c.jsonText(limit)
	if err != nil {
		return shape, err
	}
	return decodeJSON[Shape](text)
}

// maxJSONItems bounds the objects and list entries of a body, each of which takes far more memory
// decoded than the few bytes that spell it.
const maxJSONItems = 100_000

// decodeJSON refuses unknown fields: a misspelt "if" must not drop a transaction's guards.
func decodeJSON[Shape any](text []byte) (shape Shape, err error) {
	if len(text) > maxJSONItems && countItems(text) > maxJSONItems {
		return shape, kv.ErrTooLarge.Refuse("a body is limited to %d JSON items, and a transaction to %d operations",
			maxJSONItems, kv.MaxTxnOps)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&shape)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := strings.ReplaceAll(wrong.Field, "Bytes.", "")
		return shape, kv.ErrInvalid.Refuse("field %q cannot be a JSON %.40s", field, wrong.Value)
	}
	if err != nil {
		return shape, kv.ErrInvalid.Refuse("the body is not the JSON that this route takes: %.200s",
			strings.TrimPrefix(err.Error(), "json: "))
	}
	if len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0 {
		return shape, kv.ErrInvalid.Refuse("the body goes on after its JSON object")
	}
	return shape, nil
}

// countItems counts the commas outside strings.
func countItems(text []byte) (commas int) {
	quoted := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			commas++
		}
	}
	return commas
}
