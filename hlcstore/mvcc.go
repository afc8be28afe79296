package hlcstore

import (
	"encoding/binary"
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
	// written is the leaseholder's clock when the version, or its intent, was made.
	written stamp
	live    bool
	value   []byte
}

func (v *version) fields(c *codec) {
	c.stamp(&v.at)
	c.stamp(&v.written)
	c.flag(&v.live)
	c.bytes(&v.value)
}

func (v version) entry() ordered.Entry {
	if !v.live {
		return ordered.Entry{}
	}
	return ordered.Entry{Value: v.value, Version: kv.Version(v.at.String())}
}

// intent is a transaction's hold on a key. Its version is provisional, and may commit higher.
type intent struct {
	txn txnRef
	// writes is false if the transaction only keeps writers away from a key that it read.
	writes bool
	version
}

type head struct {
	latest version
	intent *intent
}

func (h *head) fields(c *codec) {
	h.latest.fields(c)
	optional(c, &h.intent, func(i *intent) {
		i.txn.fields(c)
		c.flag(&i.writes)
		i.fields(c)
	})
}

// oldVersion is a version that was current until it was overwritten at until.
type oldVersion struct {
	until stamp
	version
}

func (o *oldVersion) fields(c *codec) {
	c.stamp(&o.until)
	o.version.fields(c)
}

// load leaves into as it is if there is no such record.
func load(from pebble.Reader, key []byte, into coded) (found bool, err error) {
	stored, found, err := storage.Get(from, key)
	if !found || err != nil {
		return false, err
	}
	return true, decode(stored, into)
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
		to = append(to, mutation{key: k.historyAt(key, previous.at), value: encode(&oldVersion{until: next.at, version: previous})})
	}
	return append(to, k.setHead(key, head{latest: next}))
}
