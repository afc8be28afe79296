package storage

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// Get returns a copy of a key's value, and whether there is one.
func Get(from pebble.Reader, key []byte) ([]byte, bool, error) {
	value, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	value = bytes.Clone(value)
	return value, true, closer.Close()
}

// PrefixEnd returns the least key above all those with the prefix, or nil if there is none.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] < 0xff {
			end := bytes.Clone(prefix[:i+1])
			end[i]++
			return end
		}
	}
	return nil
}

// Each visits the keys in [lower, upper) of one snapshot in order, while visit asks for more. The
// key and value are valid only until visit returns.
func Each(from pebble.Reader, lower, upper []byte, visit func(key, value []byte) (more bool, err error)) (err error) {
	if upper != nil && bytes.Compare(lower, upper) >= 0 {
		return nil
	}
	iter, err := from.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := iter.Close(); err == nil {
			err = closeErr
		}
	}()
	for valid := iter.First(); valid; valid = iter.Next() {
		value, err := iter.ValueAndErr()
		if err != nil {
			return err
		}
		if more, err := visit(iter.Key(), value); !more || err != nil {
			return err
		}
	}
	return nil
}

// ScanBounds returns the bounds of the stored keys that are space plus a user's key, where that
// key starts with prefix and sorts after after.
func ScanBounds(space []byte, prefix, after string) (lower, upper []byte) {
	lower = append(bytes.Clone(space), prefix...)
	upper = PrefixEnd(lower)
	if after != "" && after >= prefix {
		lower = append(append(bytes.Clone(space), after...), 0)
	}
	return lower, upper
}
