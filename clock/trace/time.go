package trace

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Times are kept within these years, so that the nanoseconds between any two fit in a Duration.
const (
	firstYear = 1970
	lastYear  = 2200
)

// layouts are RFC 3339 and its near relatives. Zone abbreviations other than UTC are ambiguous.
var layouts = []string{
	time.RFC3339,
	"2006-01-02T15:04:05Z0700",
	"2006-01-02T15:04:05Z07",
	"2006-01-02T15:04:05 Z07:00",
	"2006-01-02T15:04:05 Z0700",
	"2006-01-02T15:04:05 Z0700 MST",
	"2006-01-02T15:04:05 UTC",
	"2006-01-02T15:04:05",
}

// parseTime reads a date and time, in UTC if it has no zone, or a Unix time. No text is the zero time.
func parseTime(text string) (time.Time, error) {
	if text = strings.TrimSpace(text); text == "" {
		return time.Time{}, nil
	}
	if t, ok := parseUnixTime(text); ok {
		return t, nil
	}
	const date = len("2006-01-02")
	standard := strings.ToUpper(text)
	if len(standard) > date && standard[date] != 'T' {
		standard = strings.ReplaceAll(standard[:date], "/", "-") + "T" + strings.TrimPrefix(standard[date:], " ")
	}
	for _, layout := range layouts {
		if t, err := time.Parse(layout, standard); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("cannot read the time %.60q: want the form 2026-01-05T10:00:00.120Z, or a Unix time", text)
}

// parseUnixTime reads seconds, milliseconds, microseconds or nanoseconds, told apart by their number
// of digits. It avoids floating point, which would lose the nanoseconds.
func parseUnixTime(text string) (time.Time, bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	if whole == "" || strings.Trim(whole, "0123456789") != "" || strings.Trim(fraction, "0123456789") != "" {
		return time.Time{}, false
	}
	places := 9
	for digits := len(whole); digits > 11 && places > 0; digits -= 3 {
		places -= 3
	}
	nanoseconds, err := strconv.ParseInt(whole+(fraction + "000000000")[:places], 10, 64)
	return time.Unix(0, nanoseconds), err == nil
}
