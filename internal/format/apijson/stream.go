package apijson

import (
	"bufio"
	"encoding/base64"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/kv"
)

// Stream writes the replies that carry stored values, with no copy of the reply or of a value in
// memory. JSON can take six bytes for each byte of a value, so a copy could be very large.
//
// Each method writes the shape that its comment names, and a newline. The first error sticks to the
// bufio.Writer, whose Flush returns it.
type Stream struct{ *bufio.Writer }

func (s Stream) raw(text string) { _, _ = s.WriteString(text) }

// Item writes an Item. It has a list of conflicts unless conflicts is nil.
func (s Stream) Item(item kv.Item, conflicts []kv.Sibling) {
	s.item(item, true, conflicts)
	s.raw("\n")
}

// Page writes a Page.
func (s Stream) Page(page kv.ScanResult) {
	s.list(`{"items":`, len(page.Items), func(i int) { s.item(page.Items[i], true, nil) })
	s.text(`,"next":`, page.Next)
	if page.Version != "" {
		s.text(`,"version":`, string(page.Version))
	}
	s.raw("}\n")
}

// TxnResult writes the TxnResult of ops. The result of a put or a delete has no value.
func (s Stream) TxnResult(ops []kv.Op, result kv.TxnResult) {
	s.text(`{"version":`, string(result.Version))
	s.list(`,"results":`, len(result.Results), func(i int) {
		r := result.Results[i]
		hasValue := r.Version != "" && i < len(ops) && ops[i].Kind != kv.OpPut && ops[i].Kind != kv.OpDelete
		s.item(kv.Item{Key: r.Key, Value: r.Value, Version: r.Version}, hasValue, nil)
	})
	s.raw("}\n")
}

// Change writes a Change.
func (s Stream) Change(change kv.Change) {
	s.text(`{"version":`, string(change.Version))
	s.list(`,"events":`, len(change.Events), func(i int) {
		event := change.Events[i]
		s.text(`{"key":`, event.Key)
		if event.Deleted {
			s.raw(`,"deleted":true`)
		} else {
			s.value(",", event.Value)
		}
		s.raw("}")
	})
	s.raw("}\n")
}

func (s Stream) item(item kv.Item, hasValue bool, conflicts []kv.Sibling) {
	s.text(`{"key":`, item.Key)
	if hasValue && len(item.Siblings) == 0 {
		s.value(",", item.Value)
	}
	s.text(`,"version":`, string(item.Version))
	if len(item.Siblings) > 0 {
		s.siblings(`,"siblings":`, item.Siblings)
	}
	if conflicts != nil {
		s.siblings(`,"conflicts":`, conflicts)
	}
	s.raw("}")
}

func (s Stream) siblings(before string, siblings []kv.Sibling) {
	s.list(before, len(siblings), func(i int) {
		s.value("{", siblings[i].Value)
		if siblings[i].Version != "" {
			s.text(`,"version":`, string(siblings[i].Version))
		}
		s.raw("}")
	})
}

func (s Stream) list(before string, length int, element func(i int)) {
	s.raw(before)
	s.raw("[")
	for i := range length {
		if i > 0 {
			s.raw(",")
		}
		element(i)
	}
	s.raw("]")
}

func (s Stream) text(before, text string) {
	s.raw(before)
	_, _ = s.Write(AppendString(s.AvailableBuffer(), text))
}

// value writes the one field of a Bytes.
func (s Stream) value(before string, value []byte) {
	s.raw(before)
	if !utf8.Valid(value) {
		s.raw(`"value_base64":"`)
		encoder := base64.NewEncoder(base64.StdEncoding, s.Writer)
		_, _ = encoder.Write(value)
		_ = encoder.Close()
		s.raw(`"`)
		return
	}
	s.raw(`"value":"`)
	const pieceBytes = 4 << 10
	for len(value) > 0 {
		end := min(len(value), pieceBytes)
		for end < len(value) && !utf8.RuneStart(value[end]) {
			end++
		}
		piece := value[:end]
		if value = value[end:]; !isPlain(piece) {
			piece = escape(string(piece))
		}
		if _, err := s.Write(piece); err != nil {
			return
		}
	}
	s.raw(`"`)
}
