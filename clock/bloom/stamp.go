// Package bloom implements the Bloom clock (Ramabaja, 2019): a counting Bloom filter of events,
// whose size does not depend on the number of nodes.
//
// If one event happened before another, their stamps always say so. Stamps that say Concurrent are
// always right too. But concurrent events may look ordered, more often as the gap between them grows.
package bloom

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	format    = 1
	maxCells  = 1 << 16
	maxHashes = 64
	// maxCount bounds a decoded cell, so that further ticks cannot overflow it.
	maxCount = 1 << 62
)

// ErrShape reports stamps whose numbers of cells or hashes differ, which cannot be used together.
var ErrShape = errors.New("bloom: stamps differ in shape")

// Stamp is a reading of a Bloom clock. It is immutable. Make the first with [New].
type Stamp struct {
	hashes int
	cells  []uint64
}

// New returns a stamp that has seen nothing. Each event will raise hashes of its cells.
func New(cells, hashes int) (Stamp, error) {
	if cells < 1 || cells > maxCells || hashes < 1 || hashes > maxHashes {
		return Stamp{}, fmt.Errorf("bloom: want 1 to %d cells and 1 to %d hashes, not %d and %d",
			maxCells, maxHashes, cells, hashes)
	}
	return Stamp{hashes, make([]uint64, cells)}, nil
}

// Tick returns s with one more event, whose name should be unique, such as a node and its count of
// events. A name used again only makes false positives likelier.
func (s Stamp) Tick(event string) Stamp {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(event)) // a hash never fails
	state := hash.Sum64()
	cells := slices.Clone(s.cells)
	for range s.hashes {
		state += 0x9e3779b97f4a7c15
		cells[mix(state)%uint64(len(cells))]++
	}
	return Stamp{s.hashes, cells}
}

// mix is SplitMix64's finaliser. FNV alone sends similar names to related cells.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (s Stamp) sameShape(t Stamp) bool { return s.hashes == t.hashes && len(s.cells) == len(t.cells) }

// Merge returns a stamp that has seen the events of both. The only error is [ErrShape].
func (s Stamp) Merge(t Stamp) (Stamp, error) {
	if !s.sameShape(t) {
		return s, fmt.Errorf("%w: %d cells and %d hashes against %d and %d",
			ErrShape, len(s.cells), s.hashes, len(t.cells), t.hashes)
	}
	cells := slices.Clone(s.cells)
	for i, n := range t.cells {
		cells[i] = max(cells[i], n)
	}
	return Stamp{s.hashes, cells}, nil
}

// Compare says how s seems to relate to t. Only Concurrent is certain. Stamps of different shapes
// cannot have been merged, so they are concurrent.
func (s Stamp) Compare(t Stamp) clock.Order {
	if !s.sameShape(t) {
		return clock.Concurrent
	}
	order := clock.Equal
	for i := 0; i < len(s.cells) && order != clock.Concurrent; i++ {
		if s.cells[i] < t.cells[i] {
			order |= clock.Before
		} else if s.cells[i] > t.cells[i] {
			order |= clock.After
		}
	}
	return order
}

// FalsePositiveRate estimates the chance that two concurrent stamps, whose totals are as far apart
// as those of s and t, look ordered. It takes the worst case, in which the lower has a single event
// that the higher has not seen, and asks whether the higher's surplus covers that event's cells.
func (s Stamp) FalsePositiveRate(t Stamp) float64 {
	if !s.sameShape(t) || len(s.cells) == 0 {
		return 0
	}
	var gap float64
	for i, n := range s.cells {
		gap += float64(int64(t.cells[i] - n))
	}
	hashes := float64(s.hashes)
	missed := math.Pow(1-1/float64(len(s.cells)), math.Abs(gap)+hashes)
	return math.Pow(1-missed, hashes)
}

// MarshalBinary returns a format byte, the shape, the lowest cell, and each cell's excess over it.
// It fails only on the zero Stamp.
func (s Stamp) MarshalBinary() ([]byte, error) {
	if len(s.cells) == 0 {
		return nil, errors.New("bloom: the stamp was not made by New")
	}
	lowest := slices.Min(s.cells)
	b := binary.AppendUvarint([]byte{format, byte(s.hashes)}, lowest)
	b = binary.AppendUvarint(b, uint64(len(s.cells)))
	for _, n := range s.cells {
		b = binary.AppendUvarint(b, n-lowest)
	}
	return b, nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (s *Stamp) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	hashes, lowest := r.Byte(), r.Uint()
	decoded, err := New(r.Count(), int(hashes))
	r.Require(err == nil, "the shape is out of range")
	for i := range decoded.cells {
		excess := r.Uint()
		r.Require(lowest <= maxCount && excess <= maxCount-lowest, "a cell is out of range")
		decoded.cells[i] = lowest + excess
	}
	r.Require(slices.Contains(decoded.cells, lowest), "no cell is the lowest")
	if err := r.Finish(); err != nil {
		return fmt.Errorf("bloom: %w", err)
	}
	*s = decoded
	return nil
}

// MarshalText returns the binary form in URL-safe base64.
func (s Stamp) MarshalText() ([]byte, error) {
	data, err := s.MarshalBinary()
	return base64.RawURLEncoding.AppendEncode(nil, data), err
}

// UnmarshalText reads what MarshalText writes.
func (s *Stamp) UnmarshalText(text []byte) error {
	data, err := base64.RawURLEncoding.Strict().AppendDecode(nil, text)
	if err != nil {
		return fmt.Errorf("bloom: %w", err)
	}
	return s.UnmarshalBinary(data)
}
