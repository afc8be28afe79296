package hlcstore

import (
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// stamp is a timestamp of either backend. The zero stamp is below every other.
type stamp = hlc.Timestamp

func later(a, b stamp) stamp {
	if a.Less(b) {
		return b
	}
	return a
}

func earlier(a, b stamp) stamp {
	if b.Less(a) {
		return b
	}
	return a
}

// coded is a message or a record. It lists its fields once, for both directions.
type coded interface{ fields(c *codec) }

// codec reads fields from in if that is set, and otherwise writes them to out.
type codec struct {
	in  *wire.Reader
	out wire.Writer
}

func encode(parts ...coded) []byte {
	c := codec{out: make(wire.Writer, 0, 128)}
	for _, part := range parts {
		part.fields(&c)
	}
	return c.out
}

// decode leaves byte fields pointing into data.
func decode(data []byte, parts ...coded) error {
	c := codec{in: wire.NewReader(data)}
	for _, part := range parts {
		part.fields(&c)
	}
	return c.in.Finish()
}

func field[T any](c *codec, value *T, read func(*wire.Reader) T, write func(*wire.Writer, T)) {
	if c.in != nil {
		*value = read(c.in)
	} else {
		write(&c.out, *value)
	}
}

func (c *codec) flag(v *bool)     { field(c, v, (*wire.Reader).Bool, (*wire.Writer).Bool) }
func (c *codec) kind(v *byte)     { field(c, v, (*wire.Reader).Byte, (*wire.Writer).Byte) }
func (c *codec) number(v *uint64) { field(c, v, (*wire.Reader).Uint, (*wire.Writer).Uint) }
func (c *codec) text(v *string)   { field(c, v, (*wire.Reader).Text, (*wire.Writer).Text) }
func (c *codec) bytes(v *[]byte)  { field(c, v, (*wire.Reader).Bytes, (*wire.Writer).Bytes) }

func (c *codec) result(v *kv.TxnResult) { field(c, v, ordered.DecodeResult, ordered.EncodeResult) }

func (c *codec) txn(v *ordered.Txn) {
	field(c, v, ordered.DecodeTxn, func(w *wire.Writer, txn ordered.Txn) { txn.Encode(w) })
}

func (c *codec) stamp(v *stamp) {
	if c.in != nil {
		*v = stamp{Wall: c.in.Int(), Logical: uint32(c.in.Uint())}
	} else {
		c.out.Int(v.Wall)
		c.out.Uint(uint64(v.Logical))
	}
}

func (c *codec) failure(v **kv.Error) {
	optional(c, v, func(e *kv.Error) {
		if c.in != nil {
			*e = *peer.ReadFailure(c.in)
		} else {
			peer.WriteFailure(&c.out, e)
		}
	})
}

func optional[T any](c *codec, value **T, each func(*T)) {
	present := *value != nil
	c.flag(&present)
	if present && c.in != nil {
		*value = new(T)
	}
	if present {
		each(*value)
	}
}

func list[T any](c *codec, items *[]T, each func(*T)) {
	if c.in != nil {
		*items = make([]T, c.in.Count())
	} else {
		c.out.Count(len(*items))
	}
	for i := range *items {
		each(&(*items)[i])
	}
}

// nothing is the message that has no fields.
type nothing struct{}

func (*nothing) fields(*codec) {}
