package spans

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// maxSharing bounds the records with one id. Beyond it the ids identify nothing.
const maxSharing = 1000

// group is the spans that have one id. In Zipkin's model a server reports its side of a call under
// the client's id, and any side may be reported in several parts.
type group []*Span

// index finds spans by id. Nearly all ids have one span, so groups are kept apart.
type index struct {
	single map[key]*Span
	groups map[key]group
}

// index merges the parts of spans, and indexes the spans that remain.
func (s *Set) index() (index, error) {
	x := index{single: make(map[key]*Span, len(s.spans)), groups: map[key]group{}}
	var repeated []key
	for _, span := range s.spans {
		k := span.key()
		first := x.single[k]
		switch {
		case first == nil:
			x.single[k] = span
		case x.groups[k] == nil:
			x.groups[k], repeated = group{first, span}, append(repeated, k)
		case len(x.groups[k]) == maxSharing:
			return x, fmt.Errorf("more than %d spans of one trace have the id %.40q", maxSharing, span.ID)
		default:
			x.groups[k] = append(x.groups[k], span)
		}
	}
	merged := map[*Span]bool{}
	for _, k := range repeated {
		g := x.groups[k].merge(func(part *Span) {
			merged[part] = true
			s.notes.Count("merged a part or a copy of a span into the rest of it", part)
		})
		if x.single[k], x.groups[k] = g[0], g; len(g) == 1 {
			delete(x.groups, k)
		}
	}
	s.spans = slices.DeleteFunc(s.spans, func(span *Span) bool { return merged[span] })
	return x, nil
}

// merge folds each part into the first fuller record of the same side, and calls drop with the part.
// The result is sorted with the callers first, and then by start.
func (g group) merge(drop func(*Span)) group {
	lacks := func(s *Span) int {
		return btoi(s.End == input.NoTime) + btoi(s.kind == unspecified) + btoi(!s.Origin.known())
	}
	slices.SortStableFunc(g, func(a, b *Span) int {
		return cmp.Or(cmp.Compare(lacks(a), lacks(b)), cmp.Compare(btoi(a.serves()), btoi(b.serves())))
	})
	var whole group
	for _, part := range g {
		i := slices.IndexFunc(whole, part.isPartOf)
		if i < 0 {
			whole = append(whole, part)
			continue
		}
		s := whole[i]
		s.Name, s.kind, s.failed = cmp.Or(s.Name, part.Name), cmp.Or(s.kind, part.kind), s.failed || part.failed
		if !s.timed() {
			s.Start, s.End = part.Start, part.End
		}
		if !s.Origin.known() {
			s.Origin = part.Origin
		}
		if len(s.references) == 0 {
			s.references = part.references
		}
		drop(part)
	}
	slices.SortStableFunc(whole, func(a, b *Span) int {
		return cmp.Or(cmp.Compare(btoi(a.serves()), btoi(b.serves())), cmp.Compare(a.Start, b.Start))
	})
	return whole
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

// isPartOf reports whether nothing sets s apart from t. Two finished spans with different starts
// are apart: a proxy that retries a call makes several server spans with one id.
func (s *Span) isPartOf(t *Span) bool {
	return (s.kind == t.kind || s.kind == unspecified || t.kind == unspecified) &&
		(s.Origin == t.Origin || !s.Origin.known() || !t.Origin.known()) &&
		(s.End == input.NoTime || t.End == input.NoTime || s.Start == t.Start && s.serves() == t.serves()) &&
		(!s.shared || t.kind != client)
}

// serves reports whether s is the receiving side of a call or a message.
func (s *Span) serves() bool {
	return s.kind == server || s.kind == consumer || s.shared && s.kind == unspecified
}

// caller returns the group's one calling side, or nil if it has none or several.
func (g group) caller() *Span {
	if g[0].serves() || !g[1].serves() {
		return nil
	}
	return g[0]
}

// causeOf picks the span that child's reference means, or returns nil if that is not clear.
func (g group) causeOf(child *Span) *Span {
	// A child runs where its parent does. Of several there, it belongs to the last that began before it.
	var local *Span
	for _, s := range g {
		if s.sameHost(child) && (local == nil || s.Start <= child.Start && s.Start >= local.Start) {
			local = s
		}
	}
	switch {
	case local != nil:
		return local
	case g.caller() != nil && len(g) == 2 && !child.serves():
		return g[1] // the server does the work that the call asked for
	}
	return g.caller() // it precedes every other side, so it is a cause whichever was meant
}

// rename gives each span but the first a suffix, so that they can be told apart.
func (g group) rename() {
	for i, s := range g[1:] {
		if len(g) == 2 && g.caller() != nil {
			s.ID += "/server"
		} else {
			s.ID += fmt.Sprintf("/%d", i+2)
		}
	}
}
