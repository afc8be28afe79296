package hlc

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Size is the length of a timestamp's binary form.
const Size = 12

// Timestamp is a reading of a hybrid clock. Timestamps are totally ordered, by Wall and then Logical.
type Timestamp struct {
	// Wall is the highest physical time heard of, in nanoseconds since the Unix epoch.
	Wall int64
	// Logical orders the events that share a Wall.
	Logical uint32
}

var (
	lowest  = Timestamp{Wall: math.MinInt64}
	highest = Timestamp{Wall: math.MaxInt64, Logical: math.MaxUint32}
)

// Compare returns -1, 0 or +1 as t is below, equal to or above u.
func (t Timestamp) Compare(u Timestamp) int {
	if t.Wall != u.Wall {
		return cmp.Compare(t.Wall, u.Wall)
	}
	return cmp.Compare(t.Logical, u.Logical)
}

// Less reports whether t is below u.
func (t Timestamp) Less(u Timestamp) bool {
	return t.Wall < u.Wall || t.Wall == u.Wall && t.Logical < u.Logical
}

// IsZero reports whether t is the zero value, which no clock issues.
func (t Timestamp) IsZero() bool { return t == Timestamp{} }

// Next returns the least timestamp above t: a full counter carries into Wall.
// The highest timestamp of all is its own Next.
func (t Timestamp) Next() Timestamp {
	switch {
	case t.Logical < math.MaxUint32:
		t.Logical++
	case t != highest:
		t = Timestamp{Wall: t.Wall + 1}
	}
	return t
}

// Prev returns the greatest timestamp below t. The lowest timestamp of all is its own Prev.
func (t Timestamp) Prev() Timestamp {
	switch {
	case t.Logical > 0:
		t.Logical--
	case t != lowest:
		t = Timestamp{Wall: t.Wall - 1, Logical: math.MaxUint32}
	}
	return t
}

// Add moves Wall by d and keeps Logical. It stops at the ends of the range instead of wrapping.
func (t Timestamp) Add(d time.Duration) Timestamp {
	wall := t.Wall + int64(d)
	switch {
	case d > 0 && wall < t.Wall:
		return highest
	case d < 0 && wall > t.Wall:
		return lowest
	}
	return Timestamp{Wall: wall, Logical: t.Logical}
}

// Time returns Wall as a time in UTC.
func (t Timestamp) Time() time.Time { return time.Unix(0, t.Wall).UTC() }

// String returns Wall and Logical in decimal, padded to 19 and 10 digits and joined by a dot.
// It is safe in URLs and ETags, and from 1970 on it sorts as the timestamps do.
func (t Timestamp) String() string { return fmt.Sprintf("%019d.%010d", t.Wall, t.Logical) }

// Parse reads the form that String writes, with or without the padding.
func Parse(s string) (Timestamp, error) {
	wallText, logicalText, _ := strings.Cut(s, ".")
	wall, wallErr := strconv.ParseInt(wallText, 10, 64)
	logical, logicalErr := strconv.ParseUint(logicalText, 10, 32)
	if wallErr != nil || logicalErr != nil || wallText[0] == '+' {
		return Timestamp{}, fmt.Errorf("hlc: %.40q is not a timestamp: want NANOSECONDS.COUNTER", s)
	}
	return Timestamp{Wall: wall, Logical: uint32(logical)}, nil
}

// MarshalText returns the form that String writes.
func (t Timestamp) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads what [Parse] reads.
func (t *Timestamp) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err == nil {
		*t = parsed
	}
	return err
}

// signBit is flipped in the binary form, so that negative walls sort first.
const signBit = 1 << 63

// Append appends [Size] bytes that sort as the timestamps do.
func (t Timestamp) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(b, uint64(t.Wall)^signBit)
	return binary.BigEndian.AppendUint32(b, t.Logical)
}

// AppendBinary is Append as an [encoding.BinaryAppender]. It never fails.
func (t Timestamp) AppendBinary(b []byte) ([]byte, error) { return t.Append(b), nil }

// MarshalBinary returns the bytes that Append writes. It never fails.
func (t Timestamp) MarshalBinary() ([]byte, error) { return t.Append(make([]byte, 0, Size)), nil }

// UnmarshalBinary reads exactly [Size] bytes.
func (t *Timestamp) UnmarshalBinary(data []byte) error {
	if len(data) != Size {
		return fmt.Errorf("hlc: a timestamp is %d bytes, not %d", Size, len(data))
	}
	t.Wall = int64(binary.BigEndian.Uint64(data) ^ signBit)
	t.Logical = binary.BigEndian.Uint32(data[8:])
	return nil
}
