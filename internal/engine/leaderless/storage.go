package leaderless

import (
	"bytes"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// The first byte of each key on disk.
const (
	recordSpace    = 'r' // key: record
	digestSpace    = 'd' // leaf, key: digest
	tombstoneSpace = 't' // key: present, if the record has tombstones
	hintSpace      = 'h' // node, key: generation, record
)

var (
	filledKey          = []byte("mfilled") // the layout under which the node was last filled
	generationKnownKey = []byte("msettled")
	generationKey      = []byte("mgeneration")
	fenceKey           = []byte("mfence")
	present            = []byte{1}
)

func spaced(space byte, key string) []byte {
	return append(append(make([]byte, 0, 1+len(key)), space), key...)
}

const leafPrefixBytes = 3

func digestKey(leaf int, key string) []byte {
	prefix := append(make([]byte, 0, leafPrefixBytes+len(key)), digestSpace, byte(leaf>>8), byte(leaf))
	return append(prefix, key...)
}

func encodeWord(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// decodeWord reads an absent value as 0.
func decodeWord(value []byte) uint64 {
	if len(value) < 8 {
		return 0
	}
	return binary.BigEndian.Uint64(value)
}

// load rebuilds what the engine keeps in memory. Digests, hints and metadata all sort between
// digestSpace and recordSpace, so it reads no record.
func (e *Engine[R]) load() error {
	e.refilling.Store(len(e.others) > 0)
	return e.disk.View(e.ctx, func(db pebble.Reader) error {
		return storage.Each(db, []byte{digestSpace}, []byte{recordSpace}, func(key, value []byte) (bool, error) {
			switch {
			case key[0] == digestSpace && len(key) >= leafPrefixBytes:
				e.tree.toggle(int(binary.BigEndian.Uint16(key[1:])), decodeWord(value))
			case key[0] == hintSpace:
				node, _ := splitHintKey(key)
				e.hints.account(node, 1, len(key)+len(value))
			case bytes.Equal(key, filledKey) && string(value) == e.layout:
				e.refilling.Store(false)
			case bytes.Equal(key, generationKnownKey):
				e.generationKnown.Store(true)
			case bytes.Equal(key, generationKey):
				e.generation.Store(decodeWord(value))
			case bytes.Equal(key, fenceKey):
				e.fence.Store(decodeWord(value))
			}
			return true, nil
		})
	})
}
