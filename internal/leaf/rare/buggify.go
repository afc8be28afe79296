package rare

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

// Point is a buggify point, as in FoundationDB: a place where the code may make a choice that is correct
// but unlucky, such as losing a reply or emptying a cache. The store must keep all its promises whenever
// it fires. It fires only after Buggify, which no flag or route of a real node calls.
type Point struct {
	path *Path
	// often is the least value of oneIn.
	often int64
	// oneIn is the odds of firing, or 0 while the point is off.
	oneIn atomic.Int64
}

// Point declares a buggify point that fires at one in so many passages at most. Each firing counts as a
// passage of a rare path.
func (g *Group) Point(oneIn int64, what string) *Point {
	p := &Point{path: g.Path("buggify: " + what), often: oneIn}
	g.points = append(g.points, p)
	return p
}

// Fires reports whether the caller must make the unlucky choice this time.
func (p *Point) Fires() bool {
	oneIn := p.oneIn.Load()
	if oneIn == 0 || rand.Int64N(oneIn) != 0 {
		return false
	}
	p.path.Taken()
	return true
}

// Limit returns the usual limit on a batch or a page, or 1 if the point fires.
func (p *Point) Limit(usual int) int {
	if p.Fires() {
		return 1
	}
	return usual
}

// Delay waits for 1 ms to 2 s if the point fires, or until ctx ends.
func (p *Point) Delay(ctx context.Context) {
	if p.Fires() {
		wait.Sleep(ctx, time.Millisecond<<rand.IntN(12))
	}
}

// Buggify switches on about two thirds of the points in the whole process, until stop is called. The seed picks
// them and their odds. With all of them on, the ones that cause failures would hide the rest.
func Buggify(seed uint64) (stop func()) {
	random := rand.New(rand.NewPCG(seed, 0))
	eachPoint(func(p *Point) { p.oneIn.Store(p.often * []int64{0, 0, 1, 1, 1, 8}[random.IntN(6)]) })
	return func() { eachPoint(func(p *Point) { p.oneIn.Store(0) }) }
}

// Firings returns how often the points have fired so far.
func Firings() (sum int64) {
	eachPoint(func(p *Point) { sum += p.path.taken.Load() })
	return sum
}

func eachPoint(visit func(*Point)) {
	for _, g := range groups {
		for _, p := range g.points {
			visit(p)
		}
	}
}
