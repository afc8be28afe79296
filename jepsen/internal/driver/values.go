package driver

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

// state is what a read of one key returned.
type state kv.GetResult

// values returns every value that the read showed: one, none, or several in conflict.
func (s state) values() (values [][]byte) {
	if s.Found && len(s.Siblings) == 0 {
		values = append(values, s.Value)
	}
	for _, other := range slices.Concat(s.Siblings, s.Conflicts) {
		values = append(values, other.Value)
	}
	return values
}

// numbers returns the values as the history records them.
func (s state) numbers() []history.Value {
	values := s.values()
	return each(len(values), func(i int) history.Value { return decodeNumber(values[i]) })
}

// largest returns the value, or the largest of the siblings. It is for emulated transactions and
// updates, which need one value to go on with.
func (s state) largest() []byte {
	if len(s.Siblings) == 0 {
		return s.Value
	}
	return slices.MaxFunc(s.values(), func(a, b []byte) int { return cmp.Or(len(a)-len(b), bytes.Compare(a, b)) })
}

func integer(n int) history.Value { return history.Int(int64(n)) }

// onKey returns [key value].
func onKey(key int, value history.Value) history.Value { return history.List(integer(key), value) }

// microOp returns one step of a transaction, such as [:r 3 nil].
func microOp(f string, key int, value history.Value) history.Value {
	return history.List(history.Keyword(f), integer(key), value)
}

func encodeNumber(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

// decodeNumber returns nil for no value. What is not a number stays text, for the checker to refuse.
func decodeNumber(value []byte) history.Value {
	if len(value) == 0 {
		return history.Value{}
	}
	n, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil {
		return history.String(string(value))
	}
	return history.Int(n)
}

// encodeElement returns one element of a stored list, which is its elements, each followed by a space.
func encodeElement(n int64) []byte { return append(encodeNumber(n), ' ') }

func decodeList(value []byte) []history.Value {
	fields := strings.Fields(string(value))
	return each(len(fields), func(i int) history.Value { return decodeNumber([]byte(fields[i])) })
}
