package history

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// String returns v as EDN. Control characters are escaped, so it is safe to show in a terminal.
func (v Value) String() string { return string(v.appendEDN(nil)) }

// Name is like String, but leaves a string or keyword bare where that is safe to show.
func (v Value) Name() string {
	if s, ok := v.Text(); ok && isBare(s) {
		return s
	}
	return v.String()
}

// MarshalJSON returns v as JSON: a set is an array, and the keys of a map are strings.
func (v Value) MarshalJSON() ([]byte, error) { return v.appendJSON(nil), nil }

func isBare(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(` ",;()[]{}\`, r)
	})
}

func (v Value) appendEDN(b []byte) []byte {
	switch v.Kind() {
	case KindNil:
		return append(b, "nil"...)
	case KindBool:
		return strconv.AppendBool(b, v.length() == 1)
	case KindInt:
		return strconv.AppendInt(b, int64(v.bits), 10)
	case KindFloat:
		return appendFloat(b, math.Float64frombits(v.bits))
	case KindNumber:
		return append(b, v.text()...)
	case KindString:
		if v.bits&compact != 0 && isBare(v.text()) {
			return append(append(b, ':'), v.text()...)
		}
		return appendQuoted(b, v.text())
	case KindList:
		return append(v.appendItems(append(b, '['), ' ', Value.appendEDN), ']')
	case KindSet:
		return append(v.appendItems(append(b, "#{"...), ' ', Value.appendEDN), '}')
	default:
		b = append(b, '{')
		separator := ""
		for key, value := range v.Entries() {
			b = value.appendEDN(append(key.appendEDN(append(b, separator...)), ' '))
			separator = ", "
		}
		return append(b, '}')
	}
}

func (v Value) appendJSON(b []byte) []byte {
	switch v.Kind() {
	case KindNil:
		return append(b, "null"...)
	case KindString:
		return appendQuoted(b, v.text())
	case KindFloat, KindNumber:
		// JSON has no ratios and no infinities.
		if s := v.String(); strings.ContainsAny(s, "#/") {
			return appendQuoted(b, s)
		}
		return v.appendEDN(b)
	case KindList, KindSet:
		return append(v.appendItems(append(b, '['), ',', Value.appendJSON), ']')
	case KindMap:
		b = append(b, '{')
		separator := ""
		for key, value := range v.Entries() {
			name, ok := key.Text()
			if !ok {
				name = key.String()
			}
			b = value.appendJSON(append(appendQuoted(append(b, separator...), name), ':'))
			separator = ","
		}
		return append(b, '}')
	default:
		return v.appendEDN(b)
	}
}

func (v Value) appendItems(b []byte, separator byte, appendItem func(Value, []byte) []byte) []byte {
	for i := range v.Len() {
		if i > 0 {
			b = append(b, separator)
		}
		b = appendItem(v.At(i), b)
	}
	return b
}

func appendFloat(b []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(b, "##NaN"...)
	case math.IsInf(f, 1):
		return append(b, "##Inf"...)
	case math.IsInf(f, -1):
		return append(b, "##-Inf"...)
	}
	start := len(b)
	b = strconv.AppendFloat(b, f, 'g', -1, 64)
	if !bytes.ContainsAny(b[start:], ".e") {
		b = append(b, ".0"...)
	}
	return b
}

// appendQuoted writes a string with the escapes that EDN and JSON share.
func appendQuoted(b []byte, s string) []byte {
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r == '\n':
			b = append(b, `\n`...)
		case unicode.IsPrint(r):
			b = utf8.AppendRune(b, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				b = fmt.Appendf(b, `\u%04x`, unit)
			}
		}
	}
	return append(b, '"')
}
