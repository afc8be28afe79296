package revstore

import (
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// change is a client's write, on its way to the replica that will check it.
type change struct {
	// parents must all be leaves. The best of them is extended, and the other branches are closed.
	// With none, the winner is extended.
	parents         []revision
	absent, present bool
	state           state
	value           []byte
}

// changeFrom takes the parents from a write's condition, or if it has none from its context.
func changeFrom(condition kv.Condition, context kv.Context) (c change, err error) {
	c.absent, c.present = condition.Absent, condition.Present
	switch {
	case condition.Version != "":
		c.parents = make([]revision, 1)
		c.parents[0], err = parseVersion(condition.Version)
	case condition.IsZero() && len(context) > 0:
		c.parents, err = decodeContext(context)
		c.absent = len(c.parents) == 0
	}
	return c, err
}

func (c change) encode() []byte {
	w := make(wire.Writer, 0, len(c.value)+32)
	w.Bool(c.absent)
	w.Bool(c.present)
	w.Byte(byte(c.state))
	w.Bytes(c.value)
	for _, parent := range c.parents {
		parent.appendTo(&w)
	}
	return w
}

func decodeChange(data []byte) (change, error) {
	r := wire.NewReader(data)
	c := change{absent: r.Bool(), present: r.Bool(), state: state(r.Byte()), value: r.Bytes()}
	for r.More() {
		c.parents = append(c.parents, readRevision(r))
	}
	if c.state != live && (c.state != deleted || len(c.value) > 0) {
		r.Fail()
	}
	return c, r.Err()
}

// Edit replies with the new revision, or with nothing if there was nothing to delete.
func (m model) Edit(current tree, edit leaderless.Edit) (tree, []byte, error) {
	c, err := decodeChange(edit.Op)
	if err != nil {
		return nil, nil, kv.ErrInternal.Refuse("the change is malformed")
	}
	parents, err := c.choose(current)
	if err != nil {
		return nil, nil, err
	}
	if c.state == deleted && parents[0].state != live {
		return current, nil, nil
	}
	next := m.extend(current, parents[0].revision, c.state, c.value)
	for _, other := range parents[1:] {
		if other.state == live {
			branchClosed.Taken()
			next = m.extend(next, other.revision, deleted, nil)
		}
	}
	var reply wire.Writer
	parents[0].child(c.state, c.value).appendTo(&reply)
	return next, reply, nil
}

// choose returns the leaves that the change replaces, the best first.
func (c change) choose(t tree) ([]node, error) {
	var winner node
	leaves := t.leaves()
	if len(leaves) > 0 {
		winner = t[leaves[0]]
	}
	var chosen []node
	for _, i := range leaves {
		if slices.Contains(c.parents, t[i].revision) {
			chosen = append(chosen, t[i])
		}
	}
	var refusal *kv.Error
	switch {
	case len(chosen) < len(c.parents):
		parentNotLeaf.Taken()
		refusal = kv.ErrConflict.Refuse(
			"the write names a revision that is not a leaf of the key's tree: read it again")
	case c.absent && winner.state == live:
		refusal = kv.ErrConflict.Refuse("the key already has a value")
	case c.present && winner.state != live:
		refusal = kv.ErrConflict.Refuse("the key has no value")
	case len(chosen) == 0:
		return []node{winner}, nil
	default:
		return chosen, nil
	}
	if winner.state == live {
		refusal.Version = winner.version()
	}
	return nil, refusal
}

func (m model) extend(t tree, parent revision, s state, value []byte) tree {
	branch := tree{{revision: parent.child(s, value), state: s, value: value}}
	if parent.depth > 0 {
		branch = append(tree{{revision: parent}}, branch...)
		branch[1].up = 1
	}
	return m.Merge(t, branch)
}
