package crdt

import (
	"slices"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// LWWRegister holds the value with the highest timestamp, or on a tie the greater value.
// Every other write is lost, even a later one from a slower clock.
type LWWRegister struct {
	stamped string // empty, or the timestamp and then the value, so that the greater string wins
}

func stamp(value string, at hlc.Timestamp) string { return string(at.Append(nil)) + value }

// Set writes value, unless the register holds one that beats it.
func (r *LWWRegister) Set(value string, at hlc.Timestamp) {
	r.stamped = max(r.stamped, stamp(value, at))
}

// Value returns the winning value, and whether there has been any write.
func (r *LWWRegister) Value() (string, bool) {
	if r.stamped == "" {
		return "", false
	}
	return r.stamped[hlc.Size:], true
}

// Timestamp returns the time of the winning value, or zero if there has been no write.
func (r *LWWRegister) Timestamp() hlc.Timestamp {
	var at hlc.Timestamp
	if r.stamped != "" {
		_ = at.UnmarshalBinary([]byte(r.stamped[:hlc.Size])) // any bytes of this length are a timestamp
	}
	return at
}

// Merge takes in other's updates.
func (r *LWWRegister) Merge(other *LWWRegister) { r.stamped = max(r.stamped, other.stamped) }

// MarshalBinary encodes the register. It never fails.
func (r LWWRegister) MarshalBinary() ([]byte, error) {
	return wire.AppendString(header(KindLWWRegister), r.stamped), nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (r *LWWRegister) UnmarshalBinary(data []byte) error {
	return decode(&r.stamped, KindLWWRegister, data, func(in *wire.Reader) string {
		stamped := in.Text()
		in.Require(stamped == "" || len(stamped) >= hlc.Size, "the timestamp is cut short")
		return stamped
	})
}

// MVRegister holds every value that no later write has seen, so concurrent writes all stay.
type MVRegister struct {
	store dotStore
}

var mvRegisterShape = shape{
	holds:   func(steps []step, _ string) bool { return isRoot(steps) },
	removes: isRoot,
}

// Set writes value in place of those that context has seen. The only error is [ErrContext].
func (r *MVRegister) Set(actor, value string, context vector.Vector) error {
	if err := r.store.remove(root, false, context); err != nil {
		return err
	}
	r.store.write(actor, root, value, r.store.live[root])
	return nil
}

// Values returns the distinct values in order. More than one is a conflict.
func (r *MVRegister) Values() []string {
	values := make([]string, 0, len(r.store.live[root]))
	for _, u := range r.store.live[root] {
		values = append(values, u.payload)
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// Context returns the updates that this copy has seen.
func (r *MVRegister) Context() vector.Vector { return r.store.seen }

// Merge takes in other's updates.
func (r *MVRegister) Merge(other *MVRegister) { r.store.merge(&other.store) }

// MarshalBinary encodes the register. It never fails.
func (r MVRegister) MarshalBinary() ([]byte, error) { return r.store.encode(KindMVRegister), nil }

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (r *MVRegister) UnmarshalBinary(data []byte) error {
	return decode(&r.store, KindMVRegister, data, mvRegisterShape.read)
}
