package dvvstore

import (
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// aliases is how many names a replica may use on one key.
const aliases = 8

// pickActor returns the name under which to number a write. It prefers one of the replica's names
// under which the set holds no live value, and reports whether it found one.
//
// A version vector cannot cover a dot without all of that actor's earlier ones. A writer's context
// can therefore cover its own write only if none of those is a sibling that it never saw.
func pickActor(set dvv.Set, actor string) (name string, unshared bool) {
	siblings := set.Siblings()
	for i := range aliases {
		if name = actor; i > 0 {
			name += "." + strconv.Itoa(i)
		}
		if !slices.ContainsFunc(siblings, func(s dvv.Sibling) bool { return s.Dot.Node == name }) {
			return name, true
		}
	}
	return name, false
}

func (m model) editValues(current dvv.Set, c change, edit leaderless.Edit) (record, []byte, error) {
	if c.hasContext {
		if err := c.checkContext(current.Context(), edit.Coverage); err != nil {
			return record{}, nil, err
		}
	}
	if c.remove && !c.hasContext || planted.On(planted.SiblingsDropped) {
		c.seen = current.Context()
	}
	if c.remove {
		reply := writeReply(edit.Key, versionOf(c.seen.String()), c.seen)
		return record{values: current.Discard(c.seen)}, reply, nil
	}
	actor, unshared := pickActor(current.Discard(c.seen), edit.Actor)
	next, err := current.Put(actor, c.seen, stamped(m.env.Clock.Now(), c.body))
	if err != nil {
		return record{}, nil, errFuture()
	}
	if limit := m.env.Options.MaxSiblings; next.Len() > limit && next.Len() > current.Len() {
		return record{}, nil, kv.ErrConflict.Refuse(
			"the key has %d siblings, and the limit is %d (--max-siblings): read it, and write with the context",
			current.Len(), limit)
	}
	if next.Len() > 1 {
		siblingsKept.Taken()
		m.conflicts()
	}
	siblings := next.Siblings()
	dot := siblings[slices.IndexFunc(siblings, func(s dvv.Sibling) bool { return s.Dot.Node == actor })].Dot
	if unshared {
		c.seen = c.seen.With(actor, dot.Counter)
	}
	return record{values: next}, writeReply(edit.Key, dotVersion(dot), c.seen), nil
}

func writeReply(key string, version kv.Version, seen vector.Vector) []byte {
	w := make(wire.Writer, 0, 64)
	w.Text(string(version))
	return append(w, encodeContext(key, seen)...)
}

func versionOf(name string) kv.Version {
	return kv.Version(strconv.FormatUint(xxhash.Sum64String(name), 36))
}

func dotVersion(dot vector.Dot) kv.Version {
	return versionOf(dot.Node + ":" + strconv.FormatUint(dot.Counter, 10))
}

// item returns what a client sees of a key. Siblings come oldest first, by their writers' clocks.
func (r record) item() (kv.Item, bool) {
	live := r.values.Siblings()
	slices.SortStableFunc(live, byTime)
	siblings := make([]kv.Sibling, len(live))
	for i, s := range live {
		siblings[i] = kv.Sibling{Value: s.Value[stampBytes:], Version: dotVersion(s.Dot)}
	}
	switch len(siblings) {
	case 0:
		return kv.Item{}, false
	case 1:
		return kv.Item{Value: siblings[0].Value, Version: siblings[0].Version}, true
	default:
		var all kv.Version
		for _, s := range siblings {
			all += s.Version
		}
		return kv.Item{Siblings: siblings, Version: versionOf(string(all))}, true
	}
}
