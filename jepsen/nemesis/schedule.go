package nemesis

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// roundLength is about how long one fault and the recovery from it take.
	roundLength = 8 * time.Second
	// failoversPerRound makes a fault, which takes over half of its round, last two failover times.
	failoversPerRound = 4
)

// turn is one planned episode.
type turn struct {
	kind          kind
	start, length time.Duration
	// rest is the least quiet that follows it, even if the fault overran.
	rest   time.Duration
	mirror bool
	// round numbers the turns of one kind, from 0.
	round int
	seed  uint64
	// timed says that its time was given or drawn, with no regard for the faults that it overlaps.
	timed bool
	// mayMiss says that the run does not depend on this fault, as long as another strikes. It is set for
	// faults that were drawn at random, since one of those may well find its victim already down.
	mayMiss bool
}

// schedule returns the turns of each family. It depends on nothing but its arguments.
func (n Nemesis) schedule(duration, failover time.Duration, seed int64) (tracks [][]turn) {
	var byFamily [families][]kind
	for _, k := range n.kinds {
		byFamily[k.family] = append(byFamily[k.family], k)
	}
	for f, kinds := range byFamily {
		if len(kinds) > 0 {
			random := rand.New(rand.NewPCG(uint64(seed), uint64(f)))
			var shortest time.Duration
			if family(f) == cuts || family(f) == processes {
				shortest = failoversPerRound * failover
			}
			tracks = append(tracks, planTrack(kinds, duration, shortest, random, len(kinds) < len(n.kinds)))
		}
	}
	return tracks
}

// plan returns all the tracks, in the order of their first turns. Each timed fault is a track.
func (n Nemesis) plan(config Config) [][]turn {
	tracks, timed := n.schedule(config.Duration, config.Failover, config.Seed), slices.Clone(n.timed)
	for i := range timed {
		timed[i].mayMiss = config.Scope.Simulated // A hunt writes out the faults that it drew as timed ones.
	}
	if n.overlap {
		config.Scope.Nodes = len(config.Cluster.Nodes())
		random := rand.New(rand.NewPCG(uint64(config.Seed), uint64(families)))
		for _, t := range Draw(random, config.Duration, config.Scope) {
			k, _ := findKind(t.Name) // Draw took the name from the catalogue.
			drawn := turn{kind: k, start: t.Start, length: t.Length, seed: t.Seed, timed: true, mayMiss: true}
			timed = append(timed, drawn)
		}
	}
	for _, t := range timed {
		tracks = append(tracks, []turn{t})
	}
	slices.SortStableFunc(tracks, func(a, b []turn) int { return cmp.Compare(a[0].start, b[0].start) })
	return tracks
}

// planTrack gives each kind the same number of rounds, and overruns the duration if a round would be
// less than shortest. A staggered track starts its faults at random, so that they meet those of other
// tracks in different orders.
func planTrack(kinds []kind, duration, shortest time.Duration, random *rand.Rand, staggered bool) (turns []turn) {
	rounds := max(len(kinds), int(duration/max(roundLength, shortest)))
	round := max(duration/time.Duration(rounds), shortest)
	for i := range rounds {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		t := turn{kind: kinds[i%len(kinds)], round: i / len(kinds), seed: random.Uint64()}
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
