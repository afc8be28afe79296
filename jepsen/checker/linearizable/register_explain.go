package linearizable

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func (r *register) explainSearch(result search.Result) violation {
	stuck := r.accesses[slices.IndexFunc(r.accesses, func(a access) bool { return a.op == result.Stuck.ID })]
	var source *access // the last write of the value that the stuck access expects
	for i, a := range r.accesses {
		if a.written == stuck.expects && a.written != a.expects && a.start < stuck.end {
			source = &r.accesses[i]
		}
	}
	if source == nil && stuck.expects != initialValue {
		return r.unwritten(stuck)
	}
	core := result.Explain()
	v := unordered(core, r.name)
	if precedesStuck(core) && (source == nil || source.end < core.Calls[0].End) {
		v.name = staleName(stuck)
		v.explanation = fmt.Sprintf("%s began after %s had completed, and nothing between them can have "+
			"set the register to %s.", r.name(stuck.op), r.name(core.Calls[0].ID), judge.Brief(r.values[stuck.expects]))
	}
	if source != nil {
		v.ops = append(v.ops, source.op)
	}
	return v
}

func staleName(a access) string {
	if a.isRead() {
		return "stale-read"
	}
	return "lost-update"
}

// unwritten explains an access that expects a value which nothing can have written by its end.
func (r *register) unwritten(a access) violation {
	value := r.values[a.expects]
	v := violation{name: "value-from-nowhere", ops: []int32{a.op}}
	v.explanation = fmt.Sprintf("%s saw a value that nobody wrote. The register starts as %s (--initial).",
		r.name(a.op), judge.Brief(r.values[initialValue]))
	if members := r.siblings()[a.expects]; members != nil {
		return r.explainSiblings(a, members)
	}
	for i, o := range r.ops {
		written := r.argument(o)
		if o.F() == "cas" {
			written = written.At(1)
		}
		if o.F() == "read" || int32(i) == a.op || !written.Equal(value) {
			continue
		}
		if o.Type() == history.Fail && o.Index < entryAt(a.end) {
			v.name, v.ops = "aborted-read", []int32{a.op, int32(i)}
			v.explanation = fmt.Sprintf("%s saw the value of %s, which failed. Nothing else can have written it "+
				"by then. An operation that may have happened must be recorded as info, not fail.",
				r.name(a.op), r.name(int32(i)))
		} else if len(v.ops) == 1 {
			v.name, v.ops = "future-read", []int32{a.op, int32(i)}
			v.explanation = fmt.Sprintf("%s saw a value too early: its first write, %s, began only later.",
				r.name(a.op), r.name(int32(i)))
		}
	}
	return v
}

// siblings finds the values that were read and never written, but that are collections of several
// values which were. A multi-value store returns concurrent writes that way. It maps each such value
// to its members.
func (r *register) siblings() map[int32][]int32 {
	if !slices.ContainsFunc(r.values, func(v history.Value) bool { return v.Len() > 1 }) {
		return nil
	}
	written := map[history.Key]int32{r.values[initialValue].Key(): initialValue}
	for _, a := range r.accesses {
		if !a.isRead() {
			written[r.values[a.written].Key()] = a.written
		}
	}
	siblings := make(map[int32][]int32)
	for number, value := range r.values {
		var members []int32
		for item := range value.Items() {
			if member, ok := written[item.Key()]; ok {
				members = append(members, member)
			}
		}
		if _, whole := written[value.Key()]; !whole && len(members) > 1 && len(members) == value.Len() {
			siblings[int32(number)] = members
		}
	}
	return siblings
}

func (r *register) explainSiblings(read access, members []int32) violation {
	v := violation{name: "siblings", ops: []int32{read.op}}
	v.explanation = r.name(read.op) + " returned several written values at once, and a register holds only one."
	for _, member := range members {
		if i := slices.IndexFunc(r.accesses, func(a access) bool { return a.written == member }); i >= 0 {
			v.ops = append(v.ops, r.accesses[i].op)
		}
	}
	return v
}
