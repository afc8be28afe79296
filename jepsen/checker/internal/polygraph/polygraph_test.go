package polygraph

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// puzzle is a problem in which node 2t starts transaction t, and node 2t+1 commits it.
type puzzle struct {
	txns    int
	edges   []graph.Edge
	keys    [][]int32
	writers []int32
	readers [][]int32
	// banned are combinations of pairs that Review objects to.
	banned [][]Pair
}

// randomPuzzle runs transactions one by one. A read returns the latest version, but for one in stale.
func randomPuzzle(rng *rand.Rand, txns, keys, stale int) puzzle {
	z := puzzle{txns: txns, keys: make([][]int32, keys)}
	for _, i := range rng.Perm(txns) {
		t := int32(i)
		z.edges = append(z.edges, graph.Edge{From: 2 * t, To: 2*t + 1})
		for _, k := range rng.Perm(keys)[:1+rng.IntN(min(keys, 3))] {
			versions := z.keys[k]
			if len(versions) == 0 || rng.IntN(2) == 0 {
				z.keys[k] = append(versions, int32(len(z.writers)))
				z.writers, z.readers = append(z.writers, t), append(z.readers, nil)
				continue
			}
			v := versions[len(versions)-1]
			if rng.IntN(stale) == 0 {
				v = versions[rng.IntN(len(versions))]
			}
			z.readers[v] = append(z.readers[v], 2*t)
			z.edges = append(z.edges, graph.Edge{From: 2*z.writers[v] + 1, To: 2 * t})
		}
	}
	return z
}

func (z *puzzle) ban(rng *rand.Rand) {
	var pairs []Pair
	for range 1 + rng.IntN(3) {
		if versions := z.keys[rng.IntN(len(z.keys))]; len(versions) > 1 {
			i := rng.Perm(len(versions))
			pairs = append(pairs, Pair{versions[i[0]], versions[i[1]]})
		}
	}
	if len(pairs) > 0 {
		// An objection must lie within one component, and a path from a common first node makes it so.
		for _, p := range pairs {
			z.edges = append(z.edges, graph.Edge{From: int32(2 * z.txns), To: 2 * z.writers[p.Earlier]})
		}
		z.banned = append(z.banned, pairs)
	}
}

func (z puzzle) objections(position []int32) []Objection {
	var objections []Objection
	for i, pairs := range z.banned {
		if !slices.ContainsFunc(pairs, func(p Pair) bool {
			return position[2*z.writers[p.Earlier]+1] > position[2*z.writers[p.Later]+1]
		}) {
			objections = append(objections, Objection{pairs, int32(i)})
		}
	}
	return objections
}

func (z puzzle) problem() Problem {
	return Problem{
		Edges: slices.Clone(z.edges), Keys: z.keys, Ranks: make([]int32, 2*z.txns+1),
		Writer:  func(v int32) (start, commit int32) { return 2 * z.writers[v], 2*z.writers[v] + 1 },
		Readers: func(nodes []int32, v int32) []int32 { return append(nodes, z.readers[v]...) },
		Review: func(nodes, position []int32, _ int) ([]Objection, int) {
			if !slices.Contains(nodes, int32(2*z.txns)) {
				return nil, 0
			}
			return z.objections(position), 0
		},
	}
}

// solvable tries every order of the versions of every key. The first placed versions of key k, and
// all those of earlier keys, are in order already.
func (z puzzle) solvable(t *testing.T, k, placed int) bool {
	sorted, acyclic := graph.New(2*z.txns+1, z.edges).Sort(t.Context(), func(int32) int32 { return 0 })
	switch {
	case !acyclic:
		return false
	case k == len(z.keys):
		return len(z.objections(graph.NewOrder(sorted, nil).Position)) == 0
	case placed == len(z.keys[k]):
		return z.solvable(t, k+1, 0)
	}
	for i := placed; i < len(z.keys[k]); i++ {
		next, versions := z, slices.Clone(z.keys[k])
		versions[placed], versions[i] = versions[i], versions[placed]
		next.keys, next.edges = slices.Clone(z.keys), slices.Clone(z.edges)
		next.keys[k] = versions
		for _, later := range versions[placed+1:] {
			start := 2 * z.writers[later]
			next.edges = append(next.edges, graph.Edge{From: 2*z.writers[versions[placed]] + 1, To: start})
			for _, reader := range z.readers[versions[placed]] {
				next.edges = append(next.edges, graph.Edge{From: reader, To: start + 1})
			}
		}
		if next.solvable(t, k, placed+1) {
			return true
		}
	}
	return false
}

// cutTo keeps only the versions, reads and objections that a proof names.
func (z puzzle) cutTo(proof Proof) puzzle {
	z.keys, z.readers = slices.Clone(z.keys), slices.Clone(z.readers)
	for k := range z.keys {
		uncited := func(v int32) bool { return !slices.Contains(proof.Versions, v) }
		z.keys[k] = slices.DeleteFunc(slices.Clone(z.keys[k]), uncited)
	}
	for v := range z.readers {
		uncited := func(r int32) bool { return !slices.Contains(proof.Nodes, r) }
		z.readers[v] = slices.DeleteFunc(slices.Clone(z.readers[v]), uncited)
	}
	var banned [][]Pair
	for _, ref := range proof.Objections {
		banned = append(banned, z.banned[ref])
	}
	z.banned = banned
	return z
}

// solveAfterPruning prunes at once, which Solve does only on problems that are hard.
func solveAfterPruning(t *testing.T, p Problem) Outcome {
	sorted, _ := graph.New(len(p.Ranks), p.Edges).Sort(t.Context(), func(int32) int32 { return 0 })
	s, whole := newSolver(p, graph.NewOrder(sorted, p.Edges)), component{0, int32(len(sorted))}
	if s.prune(t.Context(), whole, ample) {
		if s.startAfresh(whole); s.solve(t.Context(), whole, ample) == checker.Valid {
			return Outcome{Verdict: checker.Valid}
		}
	}
	return Outcome{Verdict: checker.Invalid, Proof: s.proof()}
}

const ample = 1 << 30

// agree requires one verdict, with and without pruning, and proofs that suffice by themselves.
func agree(t *testing.T, seeds int, generate func(*rand.Rand) puzzle, solvable func(puzzle) bool) {
	valid := 0
	for seed := range uint64(seeds) {
		z := generate(rand.New(rand.NewPCG(seed, 0)))
		want := checker.Invalid
		if solvable(z) {
			want, valid = checker.Valid, valid+1
		}
		for _, got := range []Outcome{Solve(t.Context(), z.problem(), ample), solveAfterPruning(t, z.problem())} {
			if got.Verdict != want {
				t.Fatalf("seed %d: got %s, want %s for %+v", seed, got.Verdict, want, z)
			}
			if want == checker.Invalid && solvable(z.cutTo(got.Proof)) {
				t.Fatalf("seed %d: the proof %+v does not suffice for %+v", seed, got.Proof, z)
			}
		}
	}
	if min(valid, seeds-valid) < seeds/5 {
		t.Errorf("too one-sided: %d of %d are solvable", valid, seeds)
	}
}

func TestAgreesWithBruteForce(t *testing.T) {
	agree(t, 1000, func(rng *rand.Rand) puzzle {
		z := randomPuzzle(rng, 6+rng.IntN(3), 3, 1)
		for range rng.IntN(4) {
			z.ban(rng)
		}
		return z
	}, func(z puzzle) bool { return z.solvable(t, 0, 0) })
}

// Problems of this size take many conflicts, and are beyond brute force.
func TestPruningChangesNoVerdict(t *testing.T) {
	agree(t, 150, func(rng *rand.Rand) puzzle { return randomPuzzle(rng, 150, 8, 40) },
		func(z puzzle) bool { return Solve(t.Context(), z.problem(), ample).Verdict == checker.Valid })
}

func TestHardComponentHidesNoFault(t *testing.T) {
	const size, budget = 400, 100_000
	hard := randomPuzzle(rand.New(rand.NewPCG(1, 0)), size, 20, ample)
	if got := Solve(t.Context(), hard.problem(), budget).Verdict; got != checker.Unknown {
		t.Fatalf("got %s within the budget, want unknown", got)
	}
	// In a larger component, the last transaction reads a version that the second has overwritten.
	z := hard
	z.txns = 3 * size
	for node := int32(2 * size); node < 6*size-1; node++ {
		z.edges = append(z.edges, graph.Edge{From: node, To: node + 1})
	}
	v := int32(len(z.writers))
	z.keys = append(z.keys, []int32{v, v + 1})
	z.writers, z.readers = append(z.writers, size, size+1), append(z.readers, []int32{6*size - 2}, nil)
	if got := Solve(t.Context(), z.problem(), budget).Verdict; got != checker.Invalid {
		t.Errorf("got %s, want false", got)
	}
}
