package raftstore

import (
	"bytes"
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Where things are in Pebble.
const (
	machineSpace = "r"
	// dataSpace and a key hold its version and value.
	dataSpace = machineSpace + "d"
	// feedSpace and a position hold the changes of the batch that ended there.
	feedSpace = machineSpace + "w"
	// floorKey holds the position after which the feed has every change.
	floorKey    = machineSpace + "f"
	replaySpace = machineSpace + "i"
	lockSpace   = machineSpace + "l"
	// tokenKey holds the last fencing token.
	tokenKey = machineSpace + "t"
)

type position = consensus.Position

func comparePositions(a, b position) int {
	return cmp.Or(cmp.Compare(a.Index, b.Index), cmp.Compare(a.Offset, b.Offset))
}

func putPosition(w *wire.Writer, at position) {
	w.Uint(at.Index)
	w.Uint(uint64(at.Offset))
}

func takePosition(r *wire.Reader) position {
	return position{Index: r.Uint(), Offset: uint32(r.Uint())}
}

func versionAt(at position) kv.Version {
	text := strconv.AppendUint(make([]byte, 0, 32), at.Index, 10)
	return kv.Version(strconv.AppendUint(append(text, '.'), uint64(at.Offset), 10))
}

func parseVersion(version kv.Version) (position, error) {
	first, second, _ := strings.Cut(string(version), ".")
	index, indexErr := strconv.ParseUint(first, 10, 64)
	offset, offsetErr := strconv.ParseUint(second, 10, 32)
	if version != "0" && (indexErr != nil || offsetErr != nil) {
		return position{}, kv.ErrInvalid.Refuse("%q is not a version of the raft backend", version)
	}
	return position{Index: index, Offset: uint32(offset)}, nil
}

const contextFormat = 'r'

func contextAt(index uint64) kv.Context {
	w := append(make(wire.Writer, 0, 8), contextFormat)
	w.Uint(index)
	return kv.Context(w)
}

// parseContext returns the index that a client has seen, which is 0 if it sent no context.
func parseContext(past kv.Context) (uint64, error) {
	if len(past) == 0 {
		return 0, nil
	}
	r := wire.NewReader(past)
	format, index := r.Byte(), r.Uint()
	if r.Finish() != nil || format != contextFormat {
		return 0, kv.ErrInvalid.Refuse("the context is not one of the raft backend")
	}
	return index, nil
}

// decodeEntry copies the value.
func decodeEntry(record []byte) (ordered.Entry, error) {
	r := wire.NewReader(record)
	version := versionAt(takePosition(r))
	return ordered.Entry{Version: version, Value: bytes.Clone(r.Rest())}, r.Err()
}

// recordSize returns the stored size of a key's version and value, which is 0 for an absent key.
func recordSize(from pebble.Reader, key string) (int, error) {
	record, closer, err := from.Get([]byte(dataSpace + key))
	if errors.Is(err, pebble.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	return len(record), closer.Close()
}

func readEntry(from pebble.Reader, key string) (ordered.Entry, error) {
	record, closer, err := from.Get([]byte(dataSpace + key))
	if errors.Is(err, pebble.ErrNotFound) {
		return ordered.Entry{}, nil
	}
	if err != nil {
		return ordered.Entry{}, err
	}
	entry, err := decodeEntry(record)
	return entry, errors.Join(err, closer.Close())
}
