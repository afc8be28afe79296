package crdt

import "github.com/ordo-kv/ordo/clock/vector"

// Flag is a boolean that starts off. If it is enabled and disabled concurrently, it stays on.
type Flag struct {
	store dotStore
}

func isRoot(steps []step) bool { return len(steps) == 0 }

var flagShape = shape{
	holds:   func(steps []step, payload string) bool { return isRoot(steps) && payload == "" },
	removes: isRoot,
}

// Enable turns the flag on.
func (f *Flag) Enable(actor string) { f.store.write(actor, root, "", nil) }

// Disable undoes the enables that context has seen. The only error is [ErrContext].
func (f *Flag) Disable(context vector.Vector) error { return f.store.remove(root, false, context) }

// Enabled reports whether the flag is on.
func (f *Flag) Enabled() bool { return len(f.store.live) > 0 }

// Context returns the updates that this copy has seen.
func (f *Flag) Context() vector.Vector { return f.store.seen }

// Merge takes in other's updates.
func (f *Flag) Merge(other *Flag) { f.store.merge(&other.store) }

// MarshalBinary encodes the flag. It never fails.
func (f Flag) MarshalBinary() ([]byte, error) { return f.store.encode(KindFlag), nil }

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (f *Flag) UnmarshalBinary(data []byte) error {
	return decode(&f.store, KindFlag, data, flagShape.read)
}
