package dvvstore

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/crdt"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/kv"
)

func (s *store) GetCRDT(ctx context.Context, req kv.CRDTRequest) (kv.CRDTResult, error) {
	t, err := typeNamed(req.Type)
	if err != nil {
		return kv.CRDTResult{}, err
	}
	r, err := s.Read(ctx, req.Consistency, t.space+req.Key)
	if err != nil {
		return kv.CRDTResult{}, err
	}
	return t.result(req.Key, r.state, vector.Vector{})
}

func (s *store) UpdateCRDT(ctx context.Context, req kv.CRDTRequest, update kv.CRDTUpdate) (kv.CRDTResult, error) {
	t, err := typeNamed(req.Type)
	if err != nil {
		return kv.CRDTResult{}, err
	}
	if err := checkUpdate(req.Type, update); err != nil {
		return kv.CRDTResult{}, err
	}
	c, err := changeFrom(t.space+req.Key, req.Context)
	if err != nil {
		return kv.CRDTResult{}, err
	}
	if c.body, err = json.Marshal(update); err != nil {
		return kv.CRDTResult{}, kv.ErrInvalid.Refuse("%v", err)
	}
	// A register is read too, so that a write comes after those acknowledged before it.
	readFirst := !c.hasContext && removes(update) || req.Type == kv.CRDTRegister
	state, err := s.Update(ctx, leaderless.Update{
		Key: t.space + req.Key, Level: req.Consistency, Op: c.encode(), ReadFirst: readFirst,
	})
	if err != nil {
		return kv.CRDTResult{}, err
	}
	return t.result(req.Key, state, c.seen)
}

// result shows a state. Its context also covers sent, which a replica that is cut off from the writes
// in it may not hold (invariant 6).
func (t *dataType) result(key string, state []byte, sent vector.Vector) (kv.CRDTResult, error) {
	var value bytes.Buffer
	encoder := json.NewEncoder(&value)
	encoder.SetEscapeHTML(false)
	if err := t.show(state, encoder); err != nil {
		return kv.CRDTResult{}, err
	}
	seen := t.context(state).Merge(sent)
	return kv.CRDTResult{Value: bytes.TrimSpace(value.Bytes()), Context: encodeContext(t.space+key, seen)}, nil
}

func (m model) editCRDT(t *dataType, current record, c change, edit leaderless.Edit) (record, []byte, error) {
	u := update{change: c, actor: edit.Actor, now: m.env.Clock.Now(), maxSiblings: m.env.Options.MaxSiblings}
	if err := json.Unmarshal(c.body, &u.CRDTUpdate); err != nil {
		return current, nil, kv.ErrInvalid.Refuse("%v", err)
	}
	if err := checkUpdate(t.name, u.CRDTUpdate); err != nil {
		return current, nil, err
	}
	if err := checkWork(u.CRDTUpdate, len(c.seen.Append(nil)), len(current.state)); err != nil {
		return current, nil, err
	}
	if c.hasContext {
		if err := c.checkContext(t.context(current.state), edit.Coverage); err != nil {
			return current, nil, err
		}
	}
	state, err := t.update(current.state, u)
	if known, ok := errors.AsType[*kv.Error](err); ok {
		return current, nil, known
	}
	switch {
	case err == nil:
		return record{crdt: t, state: state}, state, nil
	case errors.Is(err, crdt.ErrOverflow):
		return current, nil, kv.ErrConflict.Refuse("%v", err)
	case errors.Is(err, crdt.ErrContext):
		return current, nil, kv.ErrFuture.Refuse("%v", err)
	default:
		return current, nil, kv.ErrInvalid.Refuse("%v", err)
	}
}

// removes reports whether an update undoes earlier ones.
func removes(u kv.CRDTUpdate) bool {
	return len(u.Remove) > 0 || u.Enable != nil && !*u.Enable ||
		slices.ContainsFunc(u.Fields, func(f kv.CRDTField) bool {
			return f.Remove || f.Type == kv.CRDTRegister || removes(f.Update)
		})
}
