package polygraph

import "slices"

// review shows a legal order of a component to Review, and reports whether it was accepted. If it
// was not, each objection becomes a clause.
func (s *solver) review(c component, limit int) (accepted bool) {
	if s.Review == nil {
		return true
	}
	budget := limit - s.spent()
	objections, steps := s.Review(s.order.Nodes[c.first:c.end], s.order.Position, budget)
	s.steps += steps
	if len(objections) == 0 {
		return steps <= budget // otherwise the review may be incomplete
	}
	s.backjump(0)
	for i := 0; i < len(objections) && s.refutation == none; i++ {
		s.addObjection(objections[i])
	}
	return false
}

// addObjection adds a clause at level 0.
func (s *solver) addObjection(o Objection) {
	var literals []literal
	for _, p := range o.Pairs {
		literals = append(literals, s.literal(p).not())
	}
	slices.Sort(literals)
	literals = slices.Compact(literals)
	// The watched literals come first, and must not be false already.
	open := 0
	for i, l := range literals {
		if !s.isFalse(l) {
			literals[i], literals[open] = literals[open], l
			open++
		}
	}
	id := s.addClause(clause{origin: fromReview, literals: literals, ref: o.Ref})
	switch {
	case open == 0:
		s.refutation = id
	case open > 1:
		s.watch(id)
		s.objections = append(s.objections, id)
	case !s.isTrue(literals[0]):
		s.assign(literals[0], id)
	}
}

// unmetObjection returns a literal to decide, from an objection that has no true one. Once there is
// none, the order meets every objection so far, so Review cannot repeat itself.
func (s *solver) unmetObjection() (literal, bool) {
	for ; s.met < len(s.objections); s.met++ {
		literals := s.clauses[s.objections[s.met]].literals
		s.steps += len(literals)
		if slices.ContainsFunc(literals, s.isTrue) {
			continue
		}
		// Some literal is open, or propagation would have found a conflict. One that the order already
		// agrees with is open too, and moves fewer nodes.
		i := slices.IndexFunc(literals, func(l literal) bool {
			_, earlier := s.Writer(s.pair(l).Earlier)
			_, later := s.Writer(s.pair(l).Later)
			return s.order.Position[earlier] < s.order.Position[later]
		})
		if i < 0 {
			i = slices.IndexFunc(literals, func(l literal) bool { return !s.isFalse(l) })
		}
		return literals[i], true
	}
	return none, false
}
