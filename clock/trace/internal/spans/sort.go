package spans

import (
	"fmt"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// sortCausally returns the spans with causes before effects.
//
// Links need not point backwards: two spans may link to each other. A link on a cycle says nothing
// about order, and is dropped. A cycle of parents is an error.
func sortCausally(spans []*Span, notes *input.Notes) ([]*Span, error) {
	sorted, cycles := components(spans)
	if len(cycles) == 0 {
		return sorted, nil
	}
	for _, s := range spans {
		s.Causes = slices.DeleteFunc(s.Causes, func(c Cause) bool {
			onCycle := c.Link && cycles[s] != nil && cycles[s] == cycles[c.Span]
			if onCycle {
				notes.Count("ignored a link that closes a cycle, since it is not clear which span came first", s)
			}
			return onCycle
		})
	}
	sorted, cycles = components(spans)
	for _, s := range spans {
		if cycles[s] != nil {
			return nil, fmt.Errorf("causal cycle: %v is its own ancestor, through its parent %v", s, s.parent())
		}
	}
	return sorted, nil
}

// components is Tarjan's algorithm for strongly connected components, with a stack of its own since
// a chain of spans may be millions deep. It returns the spans with the causes of each component
// first, and maps each span on a cycle to the root of its component.
func components(spans []*Span) (sorted []*Span, cycles map[*Span]*Span) {
	// Until the spans are stamped, Lamport holds the state of the search: 0 for a span not reached,
	// done for one that is in sorted, and otherwise the lowest position on open that it reaches, from 1.
	const done = math.MaxUint32
	for _, s := range spans {
		s.Lamport = 0
	}
	type frame struct {
		span           *Span
		position, next int
	}
	var open []*Span
	var path []frame
	visit := func(s *Span) {
		open = append(open, s)
		s.Lamport, path = uint32(len(open)), append(path, frame{span: s, position: len(open)})
	}
	sorted, cycles = make([]*Span, 0, len(spans)), map[*Span]*Span{}
	for _, root := range spans {
		if root.Lamport == 0 {
			visit(root)
		}
		for len(path) > 0 {
			f := &path[len(path)-1]
			s := f.span
			if f.next < len(s.Causes) {
				if cause := s.Causes[f.next].Span; cause.Lamport == 0 {
					visit(cause) // the edge is looked at again once the cause is finished
				} else {
					s.Lamport, f.next = min(s.Lamport, cause.Lamport), f.next+1
				}
				continue
			}
			if int(s.Lamport) == f.position {
				component := open[f.position-1:]
				for _, member := range component {
					if member.Lamport = done; len(component) > 1 {
						cycles[member] = s
					}
				}
				sorted, open = append(sorted, component...), open[:f.position-1]
			}
			path = path[:len(path)-1]
		}
	}
	return sorted, cycles
}
