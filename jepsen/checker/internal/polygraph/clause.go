package polygraph

import "slices"

// literal says that one version comes before another. Variable v has the literals 2v, for its pair,
// and 2v+1, for the reverse.
type literal int32

func (l literal) not() literal { return l ^ 1 }

// variable is the order of a pair of versions. Pairs get variables only when the search meets them.
type variable struct {
	pair Pair
	// last is the literal that was last true, or none. It is true now if assigned is set.
	last     literal
	assigned bool
	// seen is scratch for learn.
	seen bool
	// level is the number of decisions, and edges the number of edges, when it was assigned.
	level, edges int32
	// reason is the clause that forced it. It is none for a decision, and for a pruned pair.
	reason int32
}

// clause says that at least one of its literals is true.
type clause struct {
	literals []literal
	origin   origin
	// ref is the Ref of the objection, and premises are the clauses that were resolved, by origin.
	ref      int32
	premises []int32
}

type origin uint8

const (
	// fromCycle: the edges of the opposite literals close a cycle.
	fromCycle origin = iota
	fromReview
	fromResolution
)

// watcher is a clause, and one of its literals: while that is true, the clause needs no visit.
type watcher struct {
	clause  int32
	blocker literal
}

func (s *solver) literal(p Pair) literal {
	if p.Earlier > p.Later {
		return s.literal(Pair{p.Later, p.Earlier}).not()
	}
	l, known := s.byPair[p]
	if !known {
		l = literal(2 * len(s.variables))
		s.byPair[p] = l
		s.variables = append(s.variables, variable{pair: p, last: none})
		s.watchers = append(s.watchers, nil, nil)
		s.steps += stepsPerRecord
	}
	return l
}

// stepsPerRecord is the price of a variable or a clause. It lets the budget bound memory too.
const stepsPerRecord = 128

func (s *solver) pair(l literal) Pair {
	p := s.variable(l).pair
	if l&1 != 0 {
		return Pair{p.Later, p.Earlier}
	}
	return p
}

func (s *solver) variable(l literal) *variable { return &s.variables[l>>1] }

func (s *solver) isTrue(l literal) bool {
	v := s.variable(l)
	return v.assigned && v.last == l
}

func (s *solver) isFalse(l literal) bool { return s.isTrue(l.not()) }

func (s *solver) assign(l literal, reason int32) {
	v := s.variable(l)
	v.last, v.assigned, v.reason = l, true, reason
	v.level, v.edges = int32(len(s.decisions)), int32(len(s.order.Edges))
	s.trail = append(s.trail, l)
}

func (s *solver) addClause(c clause) int32 {
	s.clauses = append(s.clauses, c)
	s.steps += stepsPerRecord + 8*(len(c.literals)+len(c.premises))
	return int32(len(s.clauses) - 1)
}

func (s *solver) watch(id int32) {
	a, b := s.clauses[id].literals[0], s.clauses[id].literals[1]
	s.watchers[a] = append(s.watchers[a], watcher{id, b})
	s.watchers[b] = append(s.watchers[b], watcher{id, a})
}

// propagateClauses assigns the last open literal of each clause whose others are false, with two
// watched literals to a clause. It returns a clause whose literals are all false, or none.
func (s *solver) propagateClauses() int32 {
	for ; s.propagated < len(s.trail); s.propagated++ {
		falsified := s.trail[s.propagated].not()
		watchers := s.watchers[falsified]
		s.steps += len(watchers)
		kept := watchers[:0]
		for i, w := range watchers {
			if s.isTrue(w.blocker) {
				kept = append(kept, w)
				continue
			}
			literals := s.clauses[w.clause].literals
			s.steps += len(literals)
			if literals[0] == falsified {
				literals[0], literals[1] = literals[1], literals[0]
			}
			other := literals[0]
			if j := slices.IndexFunc(literals[2:], func(l literal) bool { return !s.isFalse(l) }); j >= 0 {
				literals[1], literals[2+j] = literals[2+j], literals[1]
				s.watchers[literals[1]] = append(s.watchers[literals[1]], watcher{w.clause, other})
				continue
			}
			if s.isFalse(other) {
				s.watchers[falsified] = append(kept, watchers[i:]...)
				return w.clause
			}
			if kept = append(kept, watcher{w.clause, other}); !s.isTrue(other) {
				s.assign(other, w.clause)
			}
		}
		s.watchers[falsified] = kept
	}
	return none
}

// learn resolves a conflict against the reasons of its literals, until one literal of the current
// level is left (the first unique implication point). It then takes back that level, and the new
// clause forces the opposite of that literal. A conflict at level 0 refutes the problem.
//
// A SAT solver would go back further, to the next level in the clause. Here the levels in between
// mostly belong to other parts of a long history, which would only have to be mended again.
func (s *solver) learn(conflict int32) {
	level := len(s.decisions)
	if level == 0 {
		s.refutation = conflict
		return
	}
	learned := clause{origin: fromResolution, literals: []literal{none}}
	// pending counts the literals of the current level that are seen and not yet resolved.
	pending, at := 0, len(s.trail)
	for premise := conflict; ; premise = s.variable(s.trail[at]).reason {
		learned.premises = append(learned.premises, premise)
		for _, l := range s.clauses[premise].literals {
			if v := s.variable(l); !v.seen && v.level > 0 && s.isFalse(l) {
				if v.seen = true; int(v.level) == level {
					pending++
				} else {
					learned.literals = append(learned.literals, l)
				}
			}
		}
		for at--; !s.variable(s.trail[at]).seen; {
			at--
		}
		s.variable(s.trail[at]).seen = false
		if pending--; pending == 0 {
			break
		}
	}
	literals := learned.literals
	literals[0] = s.trail[at].not()
	for i := 1; i < len(literals); i++ {
		// The second watched literal is the one that will be taken back first.
		v := s.variable(literals[i])
		if v.seen = false; v.level > s.variable(literals[1]).level {
			literals[1], literals[i] = literals[i], literals[1]
		}
	}
	id := s.addClause(learned)
	if len(literals) > 1 {
		s.backjump(level - 1)
		s.watch(id)
	} else {
		s.backjump(0)
	}
	s.assign(literals[0], id)
}
