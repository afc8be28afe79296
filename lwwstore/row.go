package lwwstore

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const format = 1

// cell is a value or a tombstone. The zero cell was never written.
type cell struct {
	timestamp int64
	// deletedAt is not 0 in a tombstone. It is the coordinator's time, even if the client chose the
	// timestamp, and the grace runs from it.
	deletedAt int64
	value     []byte
}

func (c cell) deleted() bool { return c.deletedAt != 0 }

func (c cell) live() bool { return c.timestamp != 0 && !c.deleted() }

// hides reports whether c, as a whole item, replaces what was written to a member at a timestamp.
func (c cell) hides(timestamp int64) bool {
	return timestamp < c.timestamp || timestamp == c.timestamp && c.deleted()
}

// winner implements invariant 2.
func winner(a, b cell) cell {
	order := cmp.Or(cmp.Compare(a.timestamp, b.timestamp), cmp.Compare(a.deletedAt, b.deletedAt))
	if order > 0 || order == 0 && bytes.Compare(a.value, b.value) >= 0 {
		return a
	}
	return b
}

type member struct {
	name string
	cell
}

// row is a key's record: the last whole value, and the members patched since.
type row struct {
	whole cell
	// patched is the timestamp of the last patch, or 0. A patched object exists even if it is empty.
	patched int64
	members []member // by name
}

// model is the leaderless.Model and Purger of rows.
type model struct{}

func (model) Merge(a, b row) row {
	merged := row{whole: winner(a.whole, b.whole), patched: max(a.patched, b.patched)}
	if merged.patched == 0 || merged.whole.hides(merged.patched) {
		return row{whole: merged.whole}
	}
	all := slices.Concat(a.members, b.members)
	slices.SortFunc(all, func(a, b member) int { return cmp.Compare(a.name, b.name) })
	for _, m := range all {
		switch last := len(merged.members) - 1; {
		case merged.whole.hides(m.timestamp):
		case last >= 0 && merged.members[last].name == m.name:
			merged.members[last].cell = winner(merged.members[last].cell, m.cell)
		default:
			merged.members = append(merged.members, m)
		}
	}
	return merged
}

// Purge keeps a member's tombstone while the whole value still has that member, which it hides.
func (model) Purge(r row, before time.Time) (row, bool) {
	expired := func(c cell) bool { return c.deleted() && c.deletedAt < before.UnixMicro() }
	changed := expired(r.whole)
	if changed {
		r.whole = cell{}
	}
	if !slices.ContainsFunc(r.members, func(m member) bool { return expired(m.cell) }) {
		return r, changed
	}
	beneath, _ := parseObject(r.whole.value)
	kept := slices.DeleteFunc(slices.Clone(r.members), func(m member) bool {
		_, needed := beneath[m.name]
		return expired(m.cell) && !needed
	})
	changed = changed || len(kept) < len(r.members)
	r.members = kept
	return r, changed
}

func (model) Encode(r row) []byte {
	if r.whole.timestamp == 0 && r.patched == 0 {
		return nil
	}
	w := make(wire.Writer, 0, len(r.whole.value)+32)
	w.Byte(format)
	r.whole.appendTo(&w)
	w.Int(r.patched)
	for _, m := range r.members {
		w.Text(m.name)
		m.appendTo(&w)
	}
	return w
}

func (c cell) appendTo(w *wire.Writer) {
	w.Int(c.timestamp)
	w.Int(c.deletedAt)
	w.Bytes(c.value)
}

func readCell(r *wire.Reader) cell {
	c := cell{timestamp: r.Int(), deletedAt: r.Int(), value: r.Bytes()}
	if c.timestamp < 0 || c.deletedAt < 0 || !c.live() && len(c.value) > 0 || c.timestamp == 0 && c.deleted() {
		r.Fail()
	}
	return c
}

func (model) Decode(_ string, data []byte) (row, error) {
	r := wire.NewReader(data)
	if version := r.Byte(); version != format {
		return row{}, fmt.Errorf("it is in format %d, and this release reads format %d", version, format)
	}
	decoded := row{whole: readCell(r), patched: r.Int()}
	if decoded.patched != 0 && decoded.whole.hides(decoded.patched) {
		r.Fail()
	}
	for r.More() {
		m := member{r.Text(), readCell(r)}
		ordered := len(decoded.members) == 0 || decoded.members[len(decoded.members)-1].name < m.name
		if !ordered || m.timestamp == 0 || m.timestamp > decoded.patched || decoded.whole.hides(m.timestamp) {
			r.Fail()
		}
		decoded.members = append(decoded.members, m)
	}
	return decoded, r.Err()
}
