package client

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http/httputil"
	"strconv"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const (
	maxHeadLine  = 1 << 20
	maxHeadLines = 256
	// maxReplyBytes leaves room for a key with a hundred siblings of the largest size.
	maxReplyBytes = 256 << 20
)

// reply is what the client uses of a response.
type reply struct {
	status     int
	version    kv.Version
	past       kv.Context
	retryAfter time.Duration
	body       []byte

	// length is -1 unless the reply gave one.
	length  int64
	chunked bool
	// last is set if the connection cannot be used again.
	last bool
}

// readHead reads a response's status line and headers, past any informational response.
func readHead(in *bufio.Reader) (r reply, err error) {
	for range maxHeadLines {
		line, err := readLine(in, maxHeadLine)
		switch {
		case err != nil:
		case r.status == 0:
			r, err = parseStatus(line)
		case len(line) > 0:
			err = r.parseHeader(line)
		case r.status < 200:
			r.status = 0
		default:
			r.last = r.last || r.length < 0 && !r.chunked
			return r, nil
		}
		if err != nil {
			return reply{}, err
		}
	}
	return reply{}, errors.New("the reply has too many headers")
}

// readLine returns a line without its end, which is valid until the next read.
func readLine(in *bufio.Reader, limit int) ([]byte, error) {
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line = bytes.Clone(line)
		for errors.Is(err, bufio.ErrBufferFull) && len(line) <= limit {
			var more []byte
			more, err = in.ReadSlice('\n')
			line = append(line, more...)
		}
	}
	if err != nil {
		return nil, err
	}
	return bytes.TrimSuffix(line[:len(line)-1], []byte("\r")), nil
}

func parseStatus(line []byte) (reply, error) {
	if len(line) >= len("HTTP/1.1 200") && bytes.HasPrefix(line, []byte("HTTP/1.")) && line[8] == ' ' {
		if status, err := strconv.Atoi(string(line[9:12])); err == nil && status >= 100 {
			return reply{status: status, length: -1, last: line[7] != '1'}, nil
		}
	}
	return reply{}, fmt.Errorf("the reply is not HTTP: it starts with %.20q", line)
}

func (r *reply) parseHeader(line []byte) error {
	name, value, ok := bytes.Cut(line, []byte(":"))
	if !ok {
		return fmt.Errorf("the reply has a broken header %.40q", line)
	}
	value = bytes.TrimSpace(value)
	is := func(text []byte, wanted string) bool {
		return len(text) == len(wanted) && bytes.EqualFold(text, []byte(wanted))
	}
	switch {
	case is(name, "Content-Length"):
		length, err := strconv.ParseUint(string(value), 10, 63)
		if err != nil || r.length >= 0 && r.length != int64(length) {
			return fmt.Errorf("the reply has a broken Content-Length %.40q", value)
		}
		r.length = int64(length)
	case is(name, "ETag"):
		r.version = kv.Version(bytes.Trim(bytes.TrimPrefix(value, []byte("W/")), `"`))
	case is(name, apijson.ContextHeader):
		r.past = bytes.Clone(value)
	case is(name, "Transfer-Encoding"):
		if r.chunked = is(value, "chunked"); !r.chunked {
			return fmt.Errorf("the reply has an unknown Transfer-Encoding %.40q", value)
		}
	case is(name, "Connection"):
		r.last = r.last || is(value, "close")
	case is(name, "Retry-After"):
		if seconds, err := strconv.ParseUint(string(value), 10, 16); err == nil {
			r.retryAfter = time.Duration(seconds) * time.Second
		}
	}
	return nil
}

// bodyReader returns the body, which ends in io.ErrUnexpectedEOF if it is cut short.
func (r *reply) bodyReader(in *bufio.Reader) io.Reader {
	switch {
	case r.chunked:
		return httputil.NewChunkedReader(in)
	case r.length >= 0:
		return &exactReader{io.LimitedReader{R: in, N: r.length}}
	default:
		return in
	}
}

type exactReader struct{ rest io.LimitedReader }

func (r *exactReader) Read(p []byte) (int, error) {
	n, err := r.rest.Read(p)
	if errors.Is(err, io.EOF) && r.rest.N > 0 {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func (r *reply) readBody(in *bufio.Reader) (err error) {
	if !r.chunked && 0 <= r.length && r.length <= kv.MaxValueBytes {
		r.body = make([]byte, r.length)
		_, err = io.ReadFull(in, r.body)
		return err
	}
	if r.body, err = io.ReadAll(io.LimitReader(r.bodyReader(in), maxReplyBytes+1)); err != nil {
		return err
	}
	if len(r.body) > maxReplyBytes {
		return fmt.Errorf("the reply is longer than %d MiB", maxReplyBytes>>20)
	}
	if r.chunked {
		// The body is whole. Trailers, which a node never sends, only cost the connection.
		end, err := readLine(in, maxHeadLine)
		r.last = r.last || err != nil || len(end) > 0
	}
	return nil
}

// failure returns the error that a reply stands for, or nil. A reply that is not a node's own, such
// as a proxy's, says nothing certain about a write.
func (r *reply) failure(address string) *kv.Error {
	if r.status == 200 || r.status == 300 {
		return nil
	}
	var problem apijson.Problem
	if json.Unmarshal(r.body, &problem) == nil && problem.Code != "" && problem.Status == r.status {
		return problem.Err()
	}
	code := kv.ErrInvalid
	if r.status >= 500 || r.status == 429 {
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
