package hlcstore

import (
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// This file encodes what is in a shard's log and state, and messages.go what nodes send each other.
// Released nodes read both and refuse trailing bytes, so no field may be added, moved or changed.

// encodable is a record or a message.
type encodable interface {
	write(w *wire.Writer)
	// read leaves byte fields pointing into the reader's data.
	read(r *wire.Reader)
}

func encode(parts ...encodable) []byte {
	w := make(wire.Writer, 0, 128)
	for _, part := range parts {
		part.write(&w)
	}
	return w
}

func decode(data []byte, parts ...encodable) error {
	r := wire.NewReader(data)
	for _, part := range parts {
		part.read(r)
	}
	return r.Finish()
}

func writeStamps(w *wire.Writer, stamps ...stamp) {
	for _, at := range stamps {
		w.Int(at.Wall)
		w.Uint(uint64(at.Logical))
	}
}

func readStamp(r *wire.Reader) stamp { return stamp{Wall: r.Int(), Logical: uint32(r.Uint())} }

func writeKeys(w *wire.Writer, keys []string) {
	w.Count(len(keys))
	for _, key := range keys {
		w.Text(key)
	}
}

func readKeys(r *wire.Reader) (keys []string) {
	for range r.Count() {
		keys = append(keys, r.Text())
	}
	return keys
}

func (l *lease) write(w *wire.Writer) {
	w.Uint(l.seq)
	w.Text(l.holder)
	writeStamps(w, l.start, l.expiry)
}

func readLease(r *wire.Reader) lease { return lease{r.Uint(), r.Text(), readStamp(r), readStamp(r)} }

func (s *shardState) write(w *wire.Writer) {
	s.lease.write(w)
	writeStamps(w, s.closed, s.gcThreshold)
}

func (s *shardState) read(r *wire.Reader) { *s = shardState{readLease(r), readStamp(r), readStamp(r)} }

func writeReplay(w *wire.Writer, r *replay) {
	if w.Bool(r != nil); r != nil {
		w.Text(r.key)
		w.Text(r.fingerprint)
		ordered.EncodeResult(w, r.result)
	}
}

func readReplay(r *wire.Reader) *replay {
	if !r.Bool() {
		return nil
	}
	return &replay{r.Text(), r.Text(), ordered.DecodeResult(r)}
}

func (c *command) write(w *wire.Writer) {
	*w = slices.Grow(*w, c.size()+64)
	writeStamps(w, c.clock)
	w.Uint(c.leaseSeq)
	w.Count(len(c.mutations))
	for _, m := range c.mutations {
		w.Bytes(m.key)
		w.Bytes(m.value)
		w.Bool(m.remove)
	}
	writeReplay(w, c.replay)
	if w.Bool(c.change != nil); c.change != nil {
		c.change.from.write(w)
		c.change.to.write(w)
	}
}

func (c *command) read(r *wire.Reader) {
	c.clock, c.leaseSeq, c.mutations = readStamp(r), r.Uint(), make([]mutation, r.Count())
	for i := range c.mutations {
		c.mutations[i] = mutation{r.Bytes(), r.Bytes(), r.Bool()}
	}
	if c.replay = readReplay(r); r.Bool() {
		c.change = &stateChange{from: readLease(r)}
		c.change.to.read(r)
	}
}

func (v *version) write(w *wire.Writer) {
	writeStamps(w, v.at, v.localTime)
	w.Bool(v.live)
	w.Bytes(v.value)
}

func readVersion(r *wire.Reader) version {
	return version{readStamp(r), readStamp(r), r.Bool(), r.Bytes()}
}

func (h *head) write(w *wire.Writer) {
	h.latest.write(w)
	if w.Bool(h.intent != nil); h.intent != nil {
		h.intent.txn.write(w)
		w.Bool(h.intent.writes)
		h.intent.write(w)
	}
}

func (h *head) read(r *wire.Reader) {
	if h.latest = readVersion(r); r.Bool() {
		h.intent = &intent{readTxnRef(r), r.Bool(), readVersion(r)}
	}
}

func (o *oldVersion) write(w *wire.Writer) {
	writeStamps(w, o.until)
	o.version.write(w)
}

func (o *oldVersion) read(r *wire.Reader) { *o = oldVersion{readStamp(r), readVersion(r)} }

func (t *txnRef) write(w *wire.Writer) {
	w.Text(t.id)
	w.Text(t.coordinator)
	w.Uint(t.home)
}

func readTxnRef(r *wire.Reader) txnRef { return txnRef{r.Text(), r.Text(), r.Uint()} }

func (t *txnRef) read(r *wire.Reader) { *t = readTxnRef(r) }

func (t *txnRecord) write(w *wire.Writer) {
	t.txn.write(w)
	writeKeys(w, t.locked)
	writeStamps(w, t.committed)
}

func (t *txnRecord) read(r *wire.Reader) { *t = txnRecord{readTxnRef(r), readKeys(r), readStamp(r)} }
