// Package rare counts how often the process takes code paths that only faults or unusual timing
// lead to. A hunt for bugs prints the counts, because a path that was never taken was never tested.
// Its buggify points let a simulation lead the code down such paths on purpose.
package rare

import "sync/atomic"

// Group holds the rare paths of one component. Declare it and its paths as package variables.
type Group struct {
	name   string
	paths  []*Path
	points []*Point
	used   atomic.Bool
}

// Path is a rare path.
type Path struct {
	what  string
	taken atomic.Int64
}

// groups is written only while packages are initialised.
var groups []*Group

// NewGroup declares a component.
func NewGroup(name string) *Group {
	g := &Group{name: name}
	groups = append(groups, g)
	return g
}

// Path declares a path. The text says what happened, as in "a follower installed a snapshot".
func (g *Group) Path(what string) *Path {
	p := &Path{what: what}
	g.paths = append(g.paths, p)
	return p
}

// Use says that the component is running, so that its paths could be taken.
func (g *Group) Use() { g.used.Store(true) }

// Taken counts one passage.
func (p *Path) Taken() { p.taken.Add(1) }

// Counts returns how often each path of the components in use was taken, by "component: text".
func Counts() map[string]int64 {
	counts := map[string]int64{}
	for _, g := range groups {
		if !g.used.Load() {
			continue
		}
		for _, p := range g.paths {
			counts[g.name+": "+p.what] = p.taken.Load()
		}
	}
	return counts
}
