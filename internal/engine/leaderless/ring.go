package leaderless

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// The hash space is cut into equal partitions, each a subtree of the Merkle tree, and a partition
// belongs to the first nodes that follow it on the ring.
const (
	partitions    = 256
	tokensPerNode = 128
)

// ring says which nodes hold each partition. It does not change after newRing.
type ring struct {
	replicas int
	// preference lists every node for each partition: its owners, and then their fallback nodes.
	preference [partitions][]string
}

func newRing(members []string, replicas int) *ring {
	type token struct {
		position uint64
		node     string
	}
	var tokens []token
	for _, node := range members {
		for i := range tokensPerNode {
			tokens = append(tokens, token{xxhash.Sum64String(fmt.Sprintf("%s#%d", node, i)), node})
		}
	}
	slices.SortFunc(tokens, func(a, b token) int {
		return cmp.Or(cmp.Compare(a.position, b.position), cmp.Compare(a.node, b.node))
	})
	r := &ring{replicas: min(replicas, len(members))}
	for p := range r.preference {
		first, _ := slices.BinarySearchFunc(tokens, uint64(p)<<56, func(t token, position uint64) int {
			return cmp.Compare(t.position, position)
		})
		for i := 0; i < len(tokens) && len(r.preference[p]) < len(members); i++ {
			if node := tokens[(first+i)%len(tokens)].node; !slices.Contains(r.preference[p], node) {
				r.preference[p] = append(r.preference[p], node)
			}
		}
	}
	return r
}

func leafOf(key string) int { return int(xxhash.Sum64String(key) >> 48) }

func partitionOf(key string) int { return leafOf(key) / (leaves / partitions) }

func (r *ring) owners(partition int) []string { return r.preference[partition][:r.replicas] }

func (r *ring) fallbacks(partition int) []string { return r.preference[partition][r.replicas:] }

func (r *ring) owns(node string, partition int) bool {
	return slices.Contains(r.owners(partition), node)
}

// covered reports whether every partition has need owners among the nodes that count.
func (r *ring) covered(need int, counts func(node string) bool) bool {
	for p := range partitions {
		have := 0
		for _, node := range r.owners(p) {
			if counts(node) {
				have++
			}
		}
		if have < need {
			return false
		}
	}
	return true
}
