package hlcstore

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

// The spaces of a shard's keys on disk, each after the shard's own prefix.
const (
	stateSpace   = 's'
	headSpace    = 'h' // key: its latest version and its intent, so that most reads are one look-up
	historySpace = 'v' // key, newest stamp first: the versions that were overwritten
	recordSpace  = 't' // transaction id: its record
	replaySpace  = 'i'
)

// keyspace is the prefix of all of a shard's keys on disk.
type keyspace []byte

func shardKeyspace(number int) keyspace {
	return binary.BigEndian.AppendUint16([]byte{'S'}, uint16(number))
}

func (k keyspace) key(space byte, rest string) []byte {
	return append(append(append(make([]byte, 0, len(k)+1+len(rest)), k...), space), rest...)
}

func (k keyspace) history(key string) []byte {
	return append(binary.AppendUvarint(k.key(historySpace, ""), uint64(len(key))), key...)
}

// historyAt inverts the timestamp, so that a key's newer versions sort first.
func (k keyspace) historyAt(key string, at stamp) []byte {
	inverted := at.Append(nil)
	for i := range inverted {
		inverted[i] = ^inverted[i]
	}
	return slices.Concat(k.history(key), inverted)
}

// version is one state of a key. The zero version is that of a key which was never written.
type version struct {
	at stamp
	// localTime is the leaseholder's clock when the version, or its intent, was made. It can be below
	// at, which a gateway's clock or a push may have raised.
	localTime stamp
	// live is false for a tombstone.
	live  bool
	value []byte
}

func (v version) entry() ordered.Entry {
	if !v.live {
		return ordered.Entry{}
	}
	return ordered.Entry{Value: v.value, Version: kv.Version(v.at.String())}
}

// intent is a transaction's lock on a key. Its version is provisional, and may commit at a higher
// timestamp, never at a lower one.
type intent struct {
	txn txnRef
	// writes is false if the transaction only keeps writers away from a key that it read.
	writes bool
	version
}

// head is the newest state of a key. While it has an intent, no other transaction writes the key.
type head struct {
	latest version
	intent *intent
}

// oldVersion is a version that was current until it was overwritten at until.
type oldVersion struct {
	until stamp
	version
}

// load leaves into as it is if there is no such record.
func load(from pebble.Reader, key []byte, into encodable) (found bool, err error) {
	stored, found, err := storage.Get(from, key)
	if !found || err != nil {
		return false, err
	}
	return true, decode(stored, into)
}

func (k keyspace) loadHead(from pebble.Reader, key string) (h head, err error) {
	_, err = load(from, k.key(headSpace, key), &h)
	return h, err
}

// peekHead is loadHead without the values, which it does not copy. It also returns the stored size.
func (k keyspace) peekHead(from pebble.Reader, key string) (h head, size int, err error) {
	stored, closer, err := from.Get(k.key(headSpace, key))
	if errors.Is(err, pebble.ErrNotFound) {
		return head{}, 0, nil
	}
	if err != nil {
		return head{}, 0, err
	}
	err = decode(stored, &h)
	if h.latest.value = nil; h.intent != nil {
		h.intent.value = nil
	}
	return h, len(stored), errors.Join(err, closer.Close())
}

// setHead returns the mutation that stores a head, or removes one that holds nothing.
func (k keyspace) setHead(key string, h head) mutation {
	if h.intent == nil && h.latest.at.IsZero() {
		return mutation{key: k.key(headSpace, key), remove: true}
	}
	return mutation{key: k.key(headSpace, key), value: encode(&h)}
}

// overwrite appends the mutations that make next a key's latest version, and drop its intent.
func (k keyspace) overwrite(to []mutation, key string, previous, next version) []mutation {
	if !previous.at.IsZero() {
		old := oldVersion{until: next.at, version: previous}
		to = append(to, mutation{key: k.historyAt(key, previous.at), value: encode(&old)})
	}
	return append(to, k.setHead(key, head{latest: next}))
}
