package revstore

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/kv"
)

var deep = model{ancestors: 1000}

// randomEdit extends any leaf with one of few values, so that replicas also make the same edit.
func (m model) randomEdit(rng *rand.Rand, _ int, current tree) tree {
	var parent revision
	if leaves := current.leaves(); len(leaves) > 0 {
		parent = current[leaves[rng.IntN(len(leaves))]].revision
	}
	if rng.IntN(5) == 0 {
		return m.extend(current, parent, deleted, nil)
	}
	return m.extend(current, parent, live, fmt.Append(nil, rng.IntN(3)))
}

func TestMergeLaws(t *testing.T) { rt.CheckLaws(t, deep, "k", deep.randomEdit) }

func FuzzTree(f *testing.F) {
	rt.Fuzz(f, model{3}, "k", deep.randomEdit, func(t tree) { t.liveLeaves() })
}

func FuzzEdit(f *testing.F) {
	first := deep.extend(nil, revision{}, live, []byte("v"))
	f.Add(change{parents: []revision{first[0].revision}, state: live}.encode())
	f.Add([]byte(first[0].version()))
	f.Add([]byte(encodeContext(first[0].revision)))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeContext(data)
		_, _ = parseVersion(kv.Version(data))
		if next, _, err := deep.Edit(first, leaderless.Edit{Op: data}); err == nil {
			if _, err := deep.Decode("k", deep.Encode(next)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

// Past the depth limit a merge is no longer associative. Replicas must still come to rest on one
// tree, which has every leaf that nobody extended.
func TestStemmedTreesConvergeAndKeepEveryTrueLeaf(t *testing.T) {
	shallow := model{ancestors: 1}
	rt.Histories(shallow, shallow.randomEdit, func(seed uint64, rng *rand.Rand, states []tree) {
		replicas := slices.Clone(states)
		for rounds := 0; slices.ContainsFunc(replicas,
			func(r tree) bool { return !bytes.Equal(shallow.Encode(r), shallow.Encode(replicas[0])) }); rounds++ {
			if rounds == 100_000 {
				t.Fatalf("seed %d: the replicas do not converge", seed)
			}
			i, j := rng.IntN(len(replicas)), rng.IntN(len(replicas))
			replicas[i] = shallow.Merge(replicas[i], replicas[j])
			replicas[j] = shallow.Merge(replicas[j], replicas[i])
		}
		var whole tree
		for _, state := range states {
			whole = deep.Merge(whole, state)
		}
		for _, leaf := range whole.liveLeaves() {
			if !slices.ContainsFunc(replicas[0].liveLeaves(),
				func(n node) bool { return n.revision == leaf.revision }) {
				t.Fatalf("seed %d: %s is lost", seed, leaf.version())
			}
		}
	})
}

func (m model) chain(values ...string) (t tree) {
	var parent revision
	for _, value := range values {
		s := live
		if value == "" {
			s = deleted
		}
		t, parent = m.extend(t, parent, s, []byte(value)), parent.child(s, []byte(value))
	}
	return t
}

func TestDepthIsBounded(t *testing.T) {
	chain := model{ancestors: 10}.chain(slices.Repeat([]string{"v"}, 100)...)
	rt.Equal(t, "revisions kept", len(chain), 11)
	rt.Equal(t, "the leaf's depth", chain.liveLeaves()[0].depth, 100)
}

func TestTheWinner(t *testing.T) {
	winner := func(a, b tree) string { return string(deep.Merge(a, b).liveLeaves()[0].value) }
	rt.Equal(t, "depth 10 against 9",
		winner(deep.chain(slices.Repeat([]string{"a"}, 10)...), deep.chain(slices.Repeat([]string{"b"}, 9)...)), "a")
	rt.Equal(t, "a live leaf against a deeper deletion", winner(deep.chain("a", "b", ""), deep.chain("c")), "c")
	a, b, want := deep.chain("a"), deep.chain("b"), "a"
	if b[0].version() > a[0].version() {
		want = "b"
	}
	rt.Equal(t, "at one depth", winner(a, b), want)
	rt.Equal(t, "leaves after a fast-forward", len(deep.Merge(a, deep.chain("a", "b")).leaves()), 1)
}
