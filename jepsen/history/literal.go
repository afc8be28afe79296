package history

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	maxInternedLength = 24
	// Arithmetic on longer numbers is quadratic, so they keep the spelling that they came with.
	maxNormalizedLength = 1000
)

var (
	integerPattern = regexp.MustCompile(`^[+-]?([0-9]+|0[xX][0-9a-fA-F]+)N?$`)
	floatPattern   = regexp.MustCompile(`^[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?M?$`)
	ratioPattern   = regexp.MustCompile(`^-?[0-9]+/[0-9]+$`)
)

// intern shares the few names that make up most of a history's strings.
func (p *parser) intern(b []byte) string {
	if len(b) > maxInternedLength {
		return string(b)
	}
	var hash uint
	for _, c := range b {
		hash = hash*31 + uint(c)
	}
	slot := &p.names[hash%uint(len(p.names))]
	if *slot != string(b) {
		*slot = string(b)
	}
	return *slot
}

// token consumes everything up to the next delimiter.
func (p *parser) token() ([]byte, error) {
	data, start := p.data, p.pos
	end := start + 1
	if data[start] == '\\' {
		end++ // a character may be a delimiter
	}
	for end < len(data) && classes[data[end]]&delimiter == 0 {
		end++
	}
	if end >= len(data) {
		return nil, errShort
	}
	p.pos = end
	return data[start:end], nil
}

func (p *parser) literal() (Value, error) {
	token, err := p.token()
	if err != nil || p.skipping {
		return Value{}, err
	}
	if token[0] == ':' && len(token) > 1 && !p.json {
		return Keyword(p.intern(token[1:])), nil
	}
	if n, ok := smallInt(token); ok {
		return Int(n), nil
	}
	switch string(token) {
	case "nil", "null":
		return Value{}, nil
	case "true":
		return Bool(true), nil
	case "false":
		return Bool(false), nil
	case "##Inf", "Infinity":
		return Float(math.Inf(1)), nil
	case "##-Inf", "-Infinity":
		return Float(math.Inf(-1)), nil
	case "##NaN", "NaN":
		return Float(math.NaN()), nil
	}
	digits := bytes.TrimLeft(token, "+-")
	numeric := len(digits) > 0 && '0' <= digits[0] && digits[0] <= '9'
	if numeric {
		if v, ok := number(string(token)); ok {
			return v, nil
		}
	}
	if p.json || numeric && p.tags == 0 {
		return Value{}, fmt.Errorf("%s is not a valid value", excerpt(token))
	}
	return String(p.intern(bytes.TrimPrefix(token, []byte{'\\'}))), nil
}

func smallInt(token []byte) (n int64, ok bool) {
	const safeDigits = 18
	digits, negative := bytes.CutPrefix(token, []byte{'-'})
	if len(digits) == 0 || len(digits) > safeDigits {
		return 0, false
	}
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	if negative {
		n = -n
	}
	return n, true
}

func number(s string) (Value, bool) {
	if n, err := strconv.ParseInt(s, 10, 64); err == nil {
		return Int(n), true
	}
	switch {
	case integerPattern.MatchString(s):
		s = strings.TrimSuffix(s, "N")
		if len(s) > maxNormalizedLength {
			return text(KindNumber, s), true
		}
		base := 10
		if strings.ContainsAny(s, "xX") {
			base = 0
		}
		n, _ := new(big.Int).SetString(s, base)
		if n.IsInt64() {
			return Int(n.Int64()), true
		}
		return text(KindNumber, n.String()), true
	case floatPattern.MatchString(s):
		f, err := strconv.ParseFloat(strings.TrimSuffix(s, "M"), 64)
		return Float(f), err == nil
	default:
		return text(KindNumber, s), ratioPattern.MatchString(s)
	}
}

func (p *parser) quoted() (Value, error) {
	data, start := p.data, p.pos+1
	end, escaped := start, false
	for ; end < len(data) && data[end] != '"'; end++ {
		if data[end] == '\\' {
			escaped = true
			end++
		} else if data[end] == '\n' && p.json {
			return Value{}, fmt.Errorf("the string %s has no closing quote", excerpt(data[start:]))
		}
	}
	if end >= len(data) {
		return Value{}, errShort
	}
	p.pos = end + 1
	switch {
	case p.skipping:
		return Value{}, nil
	case !escaped:
		return String(p.intern(data[start:end])), nil
	}
	s, err := unescape(data[start:end], p.tags > 0)
	return String(s), err
}

// unescape undoes the escapes of EDN and JSON. A lenient one keeps those that it does not know, as
// a regular expression has.
func unescape(s []byte, lenient bool) (string, error) {
	const letters, meanings = `"\/bfnrt`, "\"\\/\b\f\n\r\t"
	out := make([]byte, 0, len(s))
	for len(s) > 0 {
		if s[0] != '\\' {
			out, s = append(out, s[0]), s[1:]
		} else if i := strings.IndexByte(letters, s[1]); i >= 0 {
			out, s = append(out, meanings[i]), s[2:]
		} else if r, size := unicodeEscape(s); size > 0 {
			out, s = appendCodePoint(out, r), s[size:]
		} else if lenient {
			out, s = append(out, s[:2]...), s[2:]
		} else {
			return "", fmt.Errorf("a string has a bad escape at %s", excerpt(s))
		}
	}
	return string(out), nil
}

// unicodeEscape decodes \uXXXX, or a surrogate pair of them. The size is 0 if s starts with neither.
func unicodeEscape(s []byte) (r rune, size int) {
	const length = len(`\uXXXX`)
	unit := func(s []byte) (rune, bool) {
		if len(s) < length || s[0] != '\\' || s[1] != 'u' {
			return 0, false
		}
		n, err := strconv.ParseUint(string(s[2:length]), 16, 16)
		return rune(n), err == nil
	}
	first, ok := unit(s)
	if !ok {
		return 0, 0
	}
	if second, ok := unit(s[length:]); ok {
		if pair := utf16.DecodeRune(first, second); pair != utf8.RuneError {
			return pair, 2 * length
		}
	}
	return first, length
}

// appendCodePoint keeps lone surrogates apart, where UTF-8 would make all of them one value.
func appendCodePoint(b []byte, r rune) []byte {
	if utf16.IsSurrogate(r) {
		return append(b, 0xe0|byte(r>>12), 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
	}
	return utf8.AppendRune(b, r)
}

// ParseValue parses one value in EDN or JSON. A bare word is a string.
func ParseValue(s string) (v Value, err error) {
	var p parser
	for _, json := range []bool{true, false} {
		p.start([]byte(s + "\n")).json = json
		if v, err = p.value(); err == nil && p.skipSpace() {
			err = p.unexpected()
		}
		if err == nil {
			return v, nil
		}
	}
	return Value{}, err
}
