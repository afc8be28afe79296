package leaderless

import (
	"context"
	"sync"

	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// poolBytes sizes the pool for the records that requests hold. A pool admits twice its size.
	poolBytes = 32 << 20
	// copiesPerRecord is about how many copies of a record a request holds: those of the replicas that
	// it reads, and their merge or its edit.
	copiesPerRecord = 4
)

// reservation is the memory of one request. A request of a few bytes can touch a record of
// MaxRecordBytes, and learns that only by reading it, so it accounts for each record as it gets it.
// A nil reservation counts nothing.
type reservation struct {
	// mu guards every field. A disk job may call add after its request has timed out.
	mu   sync.Mutex
	hold quota.Hold
	used int
	// refused is set once add has failed, and ended once the hold has been given back.
	refused, ended bool
}

func errNoMemory() error {
	return kv.ErrOverloaded.Refuse("the node is at its limit of memory for requests on large records")
}

// add accounts for n more bytes. If it fails, the request must drop them and end without an effect.
func (r *reservation) add(n int) error {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.used += n
	if r.refused = r.refused || !r.ended && !r.hold.Cover(r.used); r.refused {
		return errNoMemory()
	}
	return nil
}

// end returns the hold, and if add failed, the bytes that were asked for.
func (r *reservation) end() (hold quota.Hold, wanted int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended = true; r.refused {
		wanted = r.used
	}
	return r.hold, wanted
}

// withMemory runs a request under a reservation. If the request's records do not fit, it drops them,
// waits its turn for that much memory, and runs again. That is safe because it had no effect.
func (e *Engine[R]) withMemory(ctx context.Context, request func(*reservation) error) error {
	for planned := 0; ; {
		hold, ok := e.memory.Reserve(ctx, planned)
		if !ok {
			return errNoMemory()
		}
		r := &reservation{hold: hold}
		err := request(r)
		hold, wanted := r.end()
		if err == nil {
			hold.ReleaseWhenSent(ctx)
			return nil
		}
		hold.Release()
		if wanted == 0 || !kv.IsNotApplied(err) {
			return err
		}
		// wanted is more than was planned, so this ends: a hold on the whole pool covers any request.
		planned = copiesPerRecord * wanted
	}
}
