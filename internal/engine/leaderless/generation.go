package leaderless

import (
	"context"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// purgeState is what a node reports of itself to a purge.
type purgeState struct {
	generation, fence uint64
	// foreignKeys is set while the node holds records of which it is no longer a replica. No purge may
	// begin then, because the node will hand those records over, and they may hold deleted values.
	foreignKeys bool
}

// raise moves a node to at least a generation and a fence. With zeros it only asks for the node's state.
func (e *Engine[R]) raise(node string, generation, fence uint64) (purgeState, error) {
	w := e.request(0)
	w.Uint(generation)
	w.Uint(fence)
	reply, err := e.call(e.ctx, node, methodGeneration, w)
	if err != nil {
		return purgeState{}, err
	}
	r := wire.NewReader(reply)
	return purgeState{r.Uint(), r.Uint(), r.Bool()}, r.Finish()
}

func (e *Engine[R]) serveGeneration(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	generation, fence := r.Uint(), r.Uint()
	err := r.Finish()
	if err == nil && (generation > e.generation.Load() || fence > e.fence.Load()) {
		err = e.disk.Do(ctx, 0, func(b *disk.Batch) error {
			e.advance(b, generation, fence)
			return nil
		})
	}
	var w wire.Writer
	w.Uint(e.generation.Load())
	w.Uint(e.fence.Load())
	w.Bool(e.hasForeignKeys())
	return w, err
}

// advance raises the generation and the fence. The fence takes effect at once, so that later jobs of
// the same batch obey it. The generation is used only once it is on disk.
func (e *Engine[R]) advance(b *disk.Batch, generation, fence uint64) {
	fence = max(fence, e.fence.Load())
	generation = max(generation, fence, decodeWord(b.Get(generationKey)))
	b.Set(generationKey, encodeWord(generation))
	b.Set(fenceKey, encodeWord(fence))
	e.fence.Store(fence)
	b.After(func() { e.generation.Store(generation) })
}
