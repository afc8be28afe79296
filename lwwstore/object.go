package lwwstore

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

type object map[string]json.RawMessage

func parseObject(data []byte) (o object, ok bool) {
	if err := json.Unmarshal(data, &o); err != nil {
		return nil, false
	}
	return o, o != nil
}

func version(timestamp int64) kv.Version { return kv.Version(strconv.FormatInt(timestamp, 10)) }

// item returns what a client sees of a row. If a patch raced with a put of a value that is not an
// object, the item is the patched members alone.
func (r row) item() (kv.Item, bool) {
	if r.patched == 0 {
		if !r.whole.live() {
			return kv.Item{}, false
		}
		return kv.Item{Value: r.whole.value, Version: version(r.whole.timestamp)}, true
	}
	o, ok := parseObject(r.whole.value)
	if !ok {
		o = object{}
	}
	for _, m := range r.members {
		if m.deleted() {
			delete(o, m.name)
		} else {
			o[m.name] = m.value
		}
	}
	return kv.Item{Value: o.encode(), Version: version(r.patched)}, true
}

// encode writes the members in order, and leaves their values as the client wrote them.
func (o object) encode() []byte {
	var out bytes.Buffer
	names := json.NewEncoder(&out)
	names.SetEscapeHTML(false)
	out.WriteByte('{')
	for i, name := range slices.Sorted(maps.Keys(o)) {
		if i > 0 {
			out.WriteByte(',')
		}
		_ = names.Encode(name)      // a string always encodes
		out.Truncate(out.Len() - 1) // the encoder's newline
		out.WriteByte(':')
		out.Write(o[name])
	}
	out.WriteByte('}')
	return out.Bytes()
}

// patchRow returns the row that sets and removes members.
func patchRow(members object, timestamp, now int64) row {
	r := row{patched: timestamp}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		c := cell{timestamp: timestamp, value: members[name]}
		if string(c.value) == "null" {
			c = cell{timestamp: timestamp, deletedAt: now}
		}
		r.members = append(r.members, member{name, c})
	}
	return r
}
