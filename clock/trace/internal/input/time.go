package input

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// NoTime is the Wall of an event that has no time.
const NoTime = -1

// MaxWall is the end of the year 2200. Times are kept between 1970 and then, so that the
// nanoseconds between any two fit in a Duration.
const MaxWall = 7_289_654_400 * int64(time.Second)

const digits = "0123456789"

// Time is a reading of a process's own clock.
type Time struct {
	// Wall is in Unix nanoseconds, or NoTime.
	Wall int64
	// Unit is the resolution of the text that Wall was read from, in nanoseconds: a second, a
	// millisecond, a microsecond or 1.
	Unit int32
	// Zoneless is true if the text named no zone, and was taken as UTC.
	Zoneless bool
}

// TimeOf converts t. The zero time is no time.
func TimeOf(t time.Time) (Time, error) {
	if t.IsZero() {
		return Time{Wall: NoTime}, nil
	}
	if t.Unix() < 0 || t.Unix() >= MaxWall/int64(time.Second) {
		return Time{}, fmt.Errorf("the time is in the year %d, outside 1970 to 2200", t.UTC().Year())
	}
	return Time{Wall: t.UnixNano(), Unit: 1}, nil
}

const zonelessLayout = "2006-01-02T15:04:05"

// layouts are RFC 3339 and its near relatives. Zone abbreviations other than UTC are ambiguous.
var layouts = []string{
	time.RFC3339,
	zonelessLayout,
	"2006-01-02T15:04:05Z0700",
	"2006-01-02T15:04:05Z07",
	"2006-01-02T15:04:05 Z07:00",
	"2006-01-02T15:04:05 Z0700",
	"2006-01-02T15:04:05 Z0700 MST",
	"2006-01-02T15:04:05 UTC",
}

// ParseTime reads a date and time, in UTC if it has no zone, or a Unix time. No text is no time.
func ParseTime(text string) (Time, error) {
	if text = strings.TrimSpace(text); text == "" {
		return Time{Wall: NoTime}, nil
	}
	if t, decimals, ok := parseUnixTime(text); ok {
		return withDecimals(t, decimals)
	}
	const date = len("2006-01-02")
	standard := strings.ToUpper(text)
	if len(standard) > date && standard[date] != 'T' {
		standard = strings.ReplaceAll(standard[:date], "/", "-") + "T" + strings.TrimPrefix(standard[date:], " ")
	}
	for _, layout := range layouts {
		t, err := time.Parse(layout, standard)
		if err != nil {
			continue
		}
		decimals := 0
		if point := strings.IndexAny(standard, ".,"); point >= 0 {
			fraction := standard[point+1:]
			decimals = len(fraction) - len(strings.TrimLeft(fraction, digits))
		}
		parsed, err := withDecimals(t, decimals)
		parsed.Zoneless = layout == zonelessLayout
		return parsed, err
	}
	return Time{}, fmt.Errorf(
		"cannot read the time %.60q: want the form 2026-01-05T10:00:00.120Z, or a Unix time", text)
}

// withDecimals converts a time that was written with the given number of decimals of a second.
// Writers drop trailing zeros, so one or two decimals count as three, and so on.
func withDecimals(t time.Time, decimals int) (Time, error) {
	converted, err := TimeOf(t)
	converted.Unit = [...]int32{1e9, 1e6, 1e3, 1}[min((decimals+2)/3, 3)]
	return converted, err
}

// parseUnixTime reads seconds, milliseconds, microseconds or nanoseconds, told apart by their number
// of digits. It avoids floating point, which would lose the nanoseconds.
func parseUnixTime(text string) (t time.Time, decimals int, ok bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	if whole == "" || strings.Trim(whole, digits) != "" || strings.Trim(fraction, digits) != "" {
		return time.Time{}, 0, false
	}
	places := 9
	for length := len(whole); length > 11 && places > 0; length -= 3 {
		places -= 3
	}
	nanoseconds, err := strconv.ParseInt(whole+(fraction + "000000000")[:places], 10, 64)
	return time.Unix(0, nanoseconds), 9 - places + len(fraction), err == nil
}
