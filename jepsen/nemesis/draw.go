package nemesis

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// overlap is the nemesis that draws overlapping faults of all kinds from the seed.
const overlap = "overlap"

// Scope says which faults a cluster can suffer.
type Scope struct {
	Nodes                                 int
	MovableClocks, Replaceable, Simulated bool
}

// Drawn faults last from shortestFault to longestFault. The short ones end within a round trip or two,
// and the long ones outlast elections and leases.
const shortestFault, longestFault = 20 * time.Millisecond, 4 * time.Second

// faultSeeds keeps the seeds of faults short, since they stand in the command that replays a run.
const faultSeeds = 1000

// Draw returns faults that overlap, in the order of their starts. The first tenth and the last fifth of
// the duration are left quiet, so that the store has data to lose and time to show it.
//
// Each draw uses only a few kinds of fault, chosen anew (swarm testing). A bug that needs several
// faults of one kind in a row, and none of another, is then not rare.
func Draw(random *rand.Rand, duration time.Duration, scope Scope) []Timed {
	kinds := drawKinds(random, scope)
	first, last := duration/10, duration*4/5
	var faults []Timed
	// free has, for each lane, when its latest fault ends.
	free := map[family]time.Duration{}
	seed := random.Uint64N(faultSeeds)
	// Simulated links are all alike, so that no message overtakes another by a second path. Some draws
	// therefore have uneven links throughout.
	if scope.Simulated && scope.Nodes > 1 && last-first >= shortestFault && random.IntN(3) == 0 {
		uneven := []string{"jitter", "delay"}[random.IntN(2)]
		faults, free[delays] = append(faults, Timed{Name: uneven, Start: first, Length: last - first, Seed: seed}), last
	}
	for at := first; at < last && len(kinds) > 0; {
		k := kinds[random.IntN(len(kinds))]
		start, length := at, logUniform(random, shortestFault, longestFault)
		for _, lane := range k.exclusiveLanes() {
			start = max(start, free[lane])
		}
		if random.IntN(2) == 0 {
			length = time.Second + time.Duration(random.Int64N(int64(longestFault-time.Second)))
			if scope.Simulated && random.IntN(2) == 0 {
				length *= 2 // It goes on after the store has adapted to it, which costs no real time here.
			}
		}
		if length = min(length, last-start); length >= shortestFault {
			start, length = start.Round(time.Millisecond), length.Round(time.Millisecond)
			faults = append(faults, Timed{Name: k.name, Start: start, Length: length, Seed: seed})
			for _, lane := range k.exclusiveLanes() {
				free[lane] = start + length
			}
		}
		// Most bugs need a second fault during the first, or during the recovery from it.
		switch random.IntN(3) {
		case 0: // It comes at once and has the same seed, and so the same victim, as on a failing machine.
			at += logUniform(random, time.Millisecond, 100*time.Millisecond)
			continue
		case 1:
			at += max(length, 0)
		}
		at, seed = at+logUniform(random, 10*time.Millisecond, 2*time.Second), random.Uint64N(faultSeeds)
	}
	slices.SortStableFunc(faults, func(a, b Timed) int { return cmp.Compare(a.Start, b.Start) })
	return faults
}

// drawKinds picks one or two kinds from each of some lanes.
func drawKinds(random *rand.Rand, scope Scope) (kinds []kind) {
	byLane := make([][]kind, families)
	for _, k := range catalogue {
		if k.fits(scope) == nil {
			byLane[k.lane()] = append(byLane[k.lane()], k)
		}
	}
	for len(kinds) == 0 {
		for lane, candidates := range byLane {
			oneIn := 2
			if family(lane) == loads {
				oneIn = 6 // A load nearly doubles the cost of a run.
			}
			if len(candidates) > 0 && random.IntN(oneIn) == 0 {
				for range 1 + random.IntN(2) {
					kinds = append(kinds, candidates[random.IntN(len(candidates))])
				}
			}
		}
	}
	return kinds
}

// logUniform makes each order of magnitude between least and most equally likely.
func logUniform[T time.Duration | int](random *rand.Rand, least, most T) T {
	return T(float64(least) * math.Pow(float64(most)/float64(least), random.Float64()))
}
