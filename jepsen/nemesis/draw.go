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

// Drawn faults last from shortestFault to longestFault, or in simulation up to twice that. The short ones end
// within a round trip or two. Those of failoverTime or more outlast an election and a lease.
const shortestFault, failoverTime, longestFault = 20 * time.Millisecond, 2500 * time.Millisecond, 4 * time.Second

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
	add := func(k kind, start, length time.Duration) {
		faults = append(faults, Timed{Name: k.name, Start: start, Length: length, Seed: seed})
		for _, lane := range k.exclusiveLanes() {
			free[lane] = start + length
		}
	}
	for _, k := range drawBackground(random, scope) {
		if last-first >= shortestFault {
			add(k, first, last-first)
		}
	}
	for at := first; at < last; {
		k := kinds[random.IntN(len(kinds))]
		// A fault that has to be long comes first, since shorter ones would leave it no room.
		if long := slices.IndexFunc(kinds, func(k kind) bool { return k.outlastsLease }); long >= 0 && at == first {
			k = kinds[long]
		}
		start := at
		for _, lane := range k.exclusiveLanes() {
			start = max(start, free[lane])
		}
		length, shortest := drawLength(random, scope), shortestFault
		if k.outlastsLease {
			length, shortest = failoverTime+length/2, failoverTime
		}
		if length = min(length, last-start); length >= shortest {
			add(k, start.Round(time.Millisecond), length.Round(time.Millisecond))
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

// drawBackground picks the faults that last throughout, so that every other fault meets them.
func drawBackground(random *rand.Rand, scope Scope) (kinds []kind) {
	if !scope.Simulated || scope.Nodes == 1 {
		return nil
	}
	add := func(name string) {
		k, _ := findKind(name)
		kinds = append(kinds, k)
	}
	// Simulated links are all alike, so that without this no message overtakes another by a second path.
	if random.IntN(3) == 0 {
		add([]string{"jitter", "delay"}[random.IntN(2)])
	}
	if random.IntN(3) > 0 {
		add("buggify")
	}
	return kinds
}

func drawLength(random *rand.Rand, scope Scope) time.Duration {
	if random.IntN(2) == 0 {
		return logUniform(random, shortestFault, longestFault)
	}
	length := time.Second + time.Duration(random.Int64N(int64(longestFault-time.Second)))
	if scope.Simulated && random.IntN(2) == 0 {
		length *= 2 // It goes on after the store has adapted to it, which costs no real time here.
	}
	return length
}

// drawKinds picks one or two kinds from each of some lanes. Half of the draws take few lanes, because a
// store that many faults keep from serving has no chance to serve wrongly.
func drawKinds(random *rand.Rand, scope Scope) (kinds []kind) {
	byLane := make([][]kind, families)
	for _, k := range catalogue {
		if k.fits(scope) == nil {
			byLane[k.lane()] = append(byLane[k.lane()], k)
		}
	}
	sparseness := []int{2, 6}[random.IntN(2)]
	for len(kinds) == 0 {
		for lane, candidates := range byLane {
			oneIn := sparseness
			if family(lane) == loads {
				oneIn *= 3 // A load nearly doubles the cost of a run.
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
