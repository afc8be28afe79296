package kv

import "context"

// Watcher is a store with CapWatch.
type Watcher interface {
	// Watch calls emit with each committed change in order, with no gap, until ctx ends or emit
	// fails. It returns ErrCompacted if changes after req.After are no longer kept.
	Watch(ctx context.Context, req WatchRequest, emit func(Change) error) error
}

// WatchRequest selects changes.
type WatchRequest struct {
	Prefix string
	// After is the version to resume after. Empty means from now.
	After Version
	// Started, if not nil, is called once before any change, with the version that the feed
	// starts after.
	Started func(after Version)
}

// Change is all that one write or transaction did under the watched prefix.
type Change struct {
	Version Version
	Events  []Event
}

// Event is one key's part in a change.
type Event struct {
	Key     string
	Value   []byte
	Deleted bool
}
