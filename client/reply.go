package client

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// maxReplyBytes leaves room for a key with a hundred siblings of the largest size.
const maxReplyBytes = 256 << 20

// reply is what the client uses of a response. Its status is zero if there was none.
type reply struct {
	status     int
	version    kv.Version
	past       kv.Context
	retryAfter time.Duration
	body       []byte
}

// newReply reads a response's status and headers.
func newReply(response *http.Response) reply {
	r := reply{status: response.StatusCode}
	// A proxy that compresses makes the tag weak.
	r.version = kv.Version(strings.Trim(strings.TrimPrefix(response.Header.Get("Etag"), "W/"), `"`))
	if past := response.Header.Get(apijson.ContextHeader); past != "" {
		r.past = kv.Context(past)
	}
	if after := response.Header.Get("Retry-After"); after != "" {
		if seconds, err := strconv.ParseUint(after, 10, 16); err == nil {
			r.retryAfter = time.Duration(seconds) * time.Second
		}
	}
	return r
}

func readBody(response *http.Response) ([]byte, error) {
	if size := response.ContentLength; 0 <= size && size <= kv.MaxValueBytes {
		body := make([]byte, size)
		_, err := io.ReadFull(response.Body, body)
		return body, err
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if len(body) > maxReplyBytes {
		return nil, fmt.Errorf("the reply is longer than %d MiB", maxReplyBytes>>20)
	}
	return body, err
}

// plainToTLS starts the reply of a Go server whose TLS handshake met an HTTP request.
const plainToTLS = "Client sent an HTTP request to an HTTPS server"

// failure returns the error that a reply stands for, or nil. A reply that is not a node's own, such
// as a proxy's, says nothing certain about a write.
func (r *reply) failure(address string) *kv.Error {
	if r.status == http.StatusOK || r.status == http.StatusMultipleChoices {
		return nil
	}
	var problem apijson.Problem
	if json.Unmarshal(r.body, &problem) == nil && problem.Code != "" && problem.Status == r.status {
		return problem.Err()
	}
	if r.status == http.StatusBadRequest && bytes.HasPrefix(r.body, []byte(plainToTLS)) {
		return ErrTLS.Refuse("%s speaks only TLS, and the request was plain HTTP", address)
	}
	code := kv.ErrInvalid
	if r.status >= http.StatusInternalServerError || r.status == http.StatusTooManyRequests {
		code = kv.ErrUnavailable
	}
	return code.InDoubt("%s answered %d, and not as Ordo does: %.120q", address, r.status, bytes.TrimSpace(r.body))
}

// decode reads the JSON of a successful reply.
func decode[Shape any](r reply, err error) (shape Shape, _ error) {
	if err != nil {
		return shape, err
	}
	if err := json.Unmarshal(r.body, &shape); err != nil {
		return shape, kv.ErrInternal.InDoubt("the reply is not Ordo's: %v", err)
	}
	return shape, nil
}
