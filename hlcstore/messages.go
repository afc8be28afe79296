package hlcstore

import (
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// nothing is the message that has no fields.
type nothing struct{}

func (*nothing) write(*wire.Writer) {}
func (*nothing) read(*wire.Reader)  {}

// answer is a reply of yes or no.
type answer bool

func (a *answer) write(w *wire.Writer) { w.Bool(bool(*a)) }
func (a *answer) read(r *wire.Reader)  { *a = answer(r.Bool()) }

func (p *progress) write(w *wire.Writer) { w.Uint(p.index) }
func (p *progress) read(r *wire.Reader)  { p.index = r.Uint() }

func (h *header) write(w *wire.Writer) {
	w.Uint(h.shard)
	writeStamps(w, h.clock)
}

func (h *header) read(r *wire.Reader) { *h = header{r.Uint(), readStamp(r)} }

func writeWindow(w *wire.Writer, win window) { writeStamps(w, win.at, win.limit, win.observed) }

func readWindow(r *wire.Reader) window { return window{readStamp(r), readStamp(r), readStamp(r)} }

func (m *readRequest) write(w *wire.Writer) {
	writeWindow(w, m.window)
	w.Count(len(m.keys))
	for _, k := range m.keys {
		w.Text(k.key)
		w.Bool(k.versionOnly)
	}
	if w.Bool(m.span != nil); m.span != nil {
		w.Text(m.span.prefix)
		w.Text(m.span.after)
		w.Uint(m.span.limit)
	}
}

func (m *readRequest) read(r *wire.Reader) {
	m.window = readWindow(r)
	for range r.Count() {
		m.keys = append(m.keys, keyRead{r.Text(), r.Bool()})
	}
	if r.Bool() {
		m.span = &span{r.Text(), r.Text(), r.Uint()}
	}
}

func (m *readReply) write(w *wire.Writer) {
	writeWindow(w, m.window)
	w.Count(len(m.items))
	for _, found := range m.items {
		w.Text(found.key)
		found.write(w)
	}
	w.Text(m.next)
	writeStamps(w, m.newest)
}

func (m *readReply) read(r *wire.Reader) {
	m.window = readWindow(r)
	for range r.Count() {
		m.items = append(m.items, item{r.Text(), readVersion(r)})
	}
	m.next, m.newest = r.Text(), readStamp(r)
}

func (m *writeRequest) write(w *wire.Writer) {
	m.txn.Encode(w)
	writeStamps(w, m.at)
	w.Text(m.fingerprint)
	if w.Bool(m.prepare != nil); m.prepare != nil {
		m.prepare.txn.write(w)
		w.Bool(m.prepare.lockReads)
		writeKeys(w, m.prepare.locked)
	}
}

func (m *writeRequest) read(r *wire.Reader) {
	m.txn, m.at, m.fingerprint = ordered.DecodeTxn(r), readStamp(r), r.Text()
	if r.Bool() {
		m.prepare = &preparation{readTxnRef(r), r.Bool(), readKeys(r)}
	}
}

func (m *writeReply) write(w *wire.Writer) {
	writeStamps(w, m.at)
	ordered.EncodeResult(w, m.result)
	w.Bool(m.replayed)
	if w.Bool(m.refusal != nil); m.refusal != nil {
		peer.WriteFailure(w, m.refusal)
	}
}

func (m *writeReply) read(r *wire.Reader) {
	m.at, m.result, m.replayed = readStamp(r), ordered.DecodeResult(r), r.Bool()
	if r.Bool() {
		m.refusal = peer.ReadFailure(r)
	}
}

func (m *decideRequest) write(w *wire.Writer) {
	w.Text(m.txnID)
	w.Byte(m.ask)
	writeStamps(w, m.at)
	writeReplay(w, m.replay)
}

func (m *decideRequest) read(r *wire.Reader) {
	*m = decideRequest{r.Text(), r.Byte(), readStamp(r), readReplay(r)}
}

func (m *txnStatus) write(w *wire.Writer) {
	w.Bool(m.pending)
	writeStamps(w, m.committed)
}

func (m *txnStatus) read(r *wire.Reader) { *m = txnStatus{r.Bool(), readStamp(r)} }

func (m *resolveRequest) write(w *wire.Writer) {
	w.Text(m.txnID)
	writeKeys(w, m.keys)
	writeStamps(w, m.committed)
}

func (m *resolveRequest) read(r *wire.Reader) {
	*m = resolveRequest{r.Text(), readKeys(r), readStamp(r)}
}

func (m *refreshRequest) write(w *wire.Writer) {
	writeKeys(w, m.keys)
	writeStamps(w, m.from, m.to)
}

func (m *refreshRequest) read(r *wire.Reader) {
	*m = refreshRequest{readKeys(r), readStamp(r), readStamp(r)}
}
