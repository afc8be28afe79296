package api

import (
	"math/bits"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/kv"
)

// param is a set of query parameters.
type param uint16

const (
	paramTimeout param = 1 << iota
	paramConsistency
	paramAt
	paramResolve
	paramConflicts
	paramTimestamp
	paramPrefix
	paramAfter
	paramLimit
	paramTTL
	paramToken
	paramOverwrite
	// anyParams ignores unknown parameters, for routes that other people's tools call.
	anyParams
)

var paramNames = [...]string{
	"timeout", "consistency", "at", "resolve", "conflicts", "timestamp",
	"prefix", "after", "limit", "ttl", "token", "overwrite",
}

func (p param) index() int     { return bits.TrailingZeros16(uint16(p)) }
func (p param) String() string { return paramNames[p.index()] }

// query is a request's parameters. Unlike url.Values it allocates nothing, and it refuses what the
// route does not take: a misspelt ?consistency= must not pass for the default.
type query struct {
	given  param
	values [len(paramNames)]string
}

func (q *query) parse(raw string, allowed param) error {
	allowed |= paramTimeout
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		name, escaped, _ := strings.Cut(pair, "=")
		i := slices.Index(paramNames[:], name)
		if i < 0 || allowed&(1<<i) == 0 {
			if allowed&anyParams != 0 {
				continue
			}
			return unknownParam(name, allowed)
		}
		if q.has(1 << i) {
			return kv.ErrInvalid.Refuse("?%s= is given twice", name)
		}
		value, err := url.QueryUnescape(escaped)
		if err != nil || !utf8.ValidString(value) {
			return kv.ErrInvalid.Refuse("?%s= is not percent-encoded UTF-8", name)
		}
		if len(value) > kv.MaxKeyBytes {
			return kv.ErrTooLarge.Refuse("?%s= is limited to %d bytes", name, kv.MaxKeyBytes)
		}
		q.given |= 1 << i
		q.values[i] = value
	}
	return nil
}

func unknownParam(name string, allowed param) error {
	var names []string
	for i, known := range paramNames {
		if allowed&(1<<i) != 0 {
			names = append(names, known)
		}
	}
	return kv.ErrInvalid.Refuse("%.40q is not a parameter of this route, which takes %s",
		name, strings.Join(names, ", "))
}

func (q *query) has(p param) bool    { return q.given&p != 0 }
func (q *query) text(p param) string { return q.values[p.index()] }

// duration returns a positive duration, or fallback if the parameter is empty.
func (q *query) duration(p param, fallback time.Duration) (time.Duration, error) {
	if q.text(p) == "" {
		return fallback, nil
	}
	d, err := time.ParseDuration(q.text(p))
	if err != nil || d <= 0 {
		return 0, kv.ErrInvalid.Refuse("?%s= must be a positive duration such as 500ms or 2s, not %.40q", p, q.text(p))
	}
	return d, nil
}

// flag reads a boolean. A parameter that is given without a value is true.
func (q *query) flag(p param) (bool, error) {
	if q.text(p) == "" {
		return q.has(p), nil
	}
	on, err := strconv.ParseBool(q.text(p))
	if err != nil {
		return false, kv.ErrInvalid.Refuse("?%s= must be true or false, not %.40q", p, q.text(p))
	}
	return on, nil
}

// number returns a whole number that fits in size bits.
func (q *query) number(p param, size int) (uint64, error) {
	n, err := strconv.ParseUint(q.text(p), 10, size)
	if err != nil {
		return 0, kv.ErrInvalid.Refuse("?%s= must be a whole number below 2^%d, not %.40q", p, size, q.text(p))
	}
	return n, nil
}
