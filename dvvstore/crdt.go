package dvvstore

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"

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
	return t.result(req.Key, r.state)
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
	state, err := s.Update(ctx, leaderless.Update{Key: t.space + req.Key, Level: req.Consistency, Op: c.encode(), ReadFirst: readFirst})
	if err != nil {
		return kv.CRDTResult{}, err
	}
	return t.result(req.Key, state)
}

func (t *dataType) result(key string, state []byte) (kv.CRDTResult, error) {
	var value bytes.Buffer
	encoder := json.NewEncoder(&value)
	encoder.SetEscapeHTML(false)
	if err := t.show(state, encoder); err != nil {
		return kv.CRDTResult{}, err
	}
	return kv.CRDTResult{Value: bytes.TrimSpace(value.Bytes()), Context: encodeContext(t.space+key, t.context(state))}, nil
}

func (m model) editCRDT(t *dataType, current record, c change, edit leaderless.Edit) (record, []byte, error) {
	u := update{change: c, actor: edit.Actor, now: m.env.Clock.Now(), maxSiblings: m.env.Options.MaxSiblings}
	if err := json.Unmarshal(c.body, &u.CRDTUpdate); err != nil {
		return current, nil, kv.ErrInvalid.Refuse("%v", err)
	}
	if err := checkUpdate(t.name, u.CRDTUpdate); err != nil {
		return current, nil, err
	}
	if c.hasContext {
		if err := c.vouchFor(t.context(current.state), edit.Sight); err != nil {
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
		slices.ContainsFunc(u.Fields, func(f kv.CRDTField) bool { return f.Remove || f.Type == kv.CRDTRegister || removes(f.Update) })
}

// checkUpdate refuses an update that has another type's fields, or lacks its own.
func checkUpdate(t kv.CRDTType, u kv.CRDTUpdate) error {
	rest, takes, complete := u, "", true
	switch t {
	case kv.CRDTGCounter:
		rest.Delta, takes, complete = 0, `a "delta" that is not negative`, u.Delta >= 0
	case kv.CRDTCounter:
		rest.Delta, takes = 0, `"delta"`
	case kv.CRDTSet:
		rest.Add, rest.Remove, takes = nil, nil, `"add" and "remove"`
	case kv.CRDTFlag:
		rest.Enable, takes, complete = nil, `"enable"`, u.Enable != nil
	case kv.CRDTRegister, kv.CRDTMVRegister:
		rest.Value, takes, complete = nil, `"value"`, u.Value != nil
	case kv.CRDTMap:
		rest.Fields, takes = nil, `"fields"`
	}
	if !complete || !isEmpty(rest) {
		return kv.ErrInvalid.Refuse("an update of a %s takes %s, and nothing else", t, takes)
	}
	for _, field := range u.Fields {
		if err := checkField(field); err != nil {
			return err
		}
	}
	return nil
}

func checkField(field kv.CRDTField) error {
	switch _, held := fieldKinds[field.Type]; {
	case !held:
		return kv.ErrInvalid.Refuse("field %.80q has type %.40q, and a map holds counter, set, flag, register and map", field.Name, field.Type)
	case !field.Remove:
		return checkUpdate(field.Type, field.Update)
	case !isEmpty(field.Update):
		return kv.ErrInvalid.Refuse("field %.80q is both updated and removed", field.Name)
	}
	return nil
}

func isEmpty(u kv.CRDTUpdate) bool {
	return u.Delta == 0 && len(u.Add)+len(u.Remove)+len(u.Fields) == 0 && u.Enable == nil && u.Value == nil
}
