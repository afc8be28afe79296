package nemesis

import (
	"math/rand/v2"
	"time"
)

// roundLength is about how long one fault and the recovery from it take.
const roundLength = 8 * time.Second

// turn is one planned episode.
type turn struct {
	kind          kind
	start, length time.Duration
	// rest is the least quiet that follows it, even if the fault overran.
	rest   time.Duration
	mirror bool
	seed   uint64
}

// schedule returns the turns of each family. It depends on nothing but its arguments.
func (n Nemesis) schedule(duration time.Duration, seed int64) (tracks [][]turn) {
	var byFamily [families][]kind
	for _, k := range n.kinds {
		byFamily[k.family] = append(byFamily[k.family], k)
	}
	for f, kinds := range byFamily {
		if len(kinds) > 0 {
			random := rand.New(rand.NewPCG(uint64(seed), uint64(f)))
			tracks = append(tracks, planTrack(kinds, duration, random, len(kinds) < len(n.kinds)))
		}
	}
	return tracks
}

// planTrack gives each kind the same number of rounds. A staggered track starts its faults at
// random, so that they meet those of other tracks in different orders.
func planTrack(kinds []kind, duration time.Duration, random *rand.Rand, staggered bool) (turns []turn) {
	rounds := max(len(kinds), int(duration/roundLength))
	round := duration / time.Duration(rounds)
	for i := range rounds {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		t := turn{kind: kinds[i%len(kinds)], seed: random.Uint64()}
		parts := 1
		if t.kind.twice {
			parts = 2
		}
		span := round / time.Duration(parts)
		for part := range parts {
			lead := span * 15 / 100
			if staggered {
				lead = span/20 + time.Duration(random.Int64N(int64(span/4)+1))
			}
			t.start, t.length, t.rest = time.Duration(i)*round+time.Duration(part)*span+lead, span*55/100, span*15/100
			t.mirror = part == 1
			turns = append(turns, t)
		}
	}
	return turns
}
