// Package causalreverse finds a read that saw one write but missed another that was acknowledged
// before the first began. Serializability allows that, and strict serializability does not.
// Jepsen's workloads "causal-reverse" and "comments" both test this.
//
// The value of a "write" is a key that no other write has. A "read" returns the list or set of the
// keys that it found. It looked for the keys that its invocation lists, or for all if it lists none.
package causalreverse

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check verifies each read against the real-time order of the writes, and that each key that it
// found was written. The amounts are "reads" and "reversed_reads". The verdict is Unknown if no
// successful read could have seen a write.
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		s := state{writes: map[history.Key]*write{}, amounts: map[string]float64{"reads": 0, "reversed_reads": 0}}
		var reads []*history.Operation
		for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
			switch o := &ops[i]; {
			case o.F() == "write":
				if err := s.addWrite(o); err != nil {
					return checker.Result{}, err
				}
			case o.F() != "read":
				return checker.Result{}, history.Errorf(o.Invoke, "%q is neither a write nor a read", o.F())
			case o.Type() == history.OK:
				kind := o.Value().Kind()
				if kind != history.KindList && kind != history.KindSet && kind != history.KindNil {
					return checker.Result{}, history.Errorf(o.Complete,
						"the read returns %s, which is not a set or a list of keys", judge.Brief(o.Value()))
				}
				reads = append(reads, o)
			}
		}
		if err := keyed.RefuseSets(ops); err != nil {
			return checker.Result{}, err
		}
		if len(reads) == 0 {
			return judge.NoReads(), nil
		}
		slices.SortFunc(s.acknowledged, func(a, b *write) int { return cmp.Compare(a.EndIndex, b.EndIndex) })
		for i := 0; i < len(reads) && ctx.Err() == nil; i++ {
			s.checkRead(reads[i])
		}
		return judge.Earned(s.examples.Result(s.amounts), s.observed, "no successful read could have seen a write"), nil
	})
}

type write struct {
	history.Operation
	// seenBy is the latest read checked that found it.
	seenBy *history.Operation
}

type state struct {
	writes map[history.Key]*write
	// acknowledged holds the OK writes, in order of completion once the reads are checked.
	acknowledged []*write
	// first is the first write to begin that did not fail.
	first *write
	// observed says that some read found a key, or ended after a write that it looked for had begun.
	observed bool
	examples judge.Examples
	amounts  map[string]float64
}

func (s *state) addWrite(o *history.Operation) error {
	key, w := o.Invoke.Value, &write{Operation: *o}
	if other := s.writes[key.Key()]; other == nil || other.Type() == history.Fail {
		s.writes[key.Key()] = w
	} else if o.Type() != history.Fail {
		return history.Errorf(o.Invoke, "key %s is written here and at %s, but each key may be written only once",
			judge.Brief(key), judge.At(other.Operation))
	}
	if s.first == nil && o.Type() != history.Fail {
		s.first = w
	}
	if o.Type() == history.OK {
		s.acknowledged = append(s.acknowledged, w)
	}
	return nil
}

func (s *state) checkRead(read *history.Operation) {
	s.amounts["reads"]++
	s.observed = s.observed || s.couldSeeWrite(read)
	var latest *write
	for key := range read.Value().Items() {
		switch w := s.writes[key.Key()]; {
		case w == nil:
			s.examples.Add("value-from-nowhere", key.Name(), fmt.Sprintf(
				"The read at %s found key %s, which nobody wrote.", judge.At(*read), judge.Brief(key)), *read)
		case w.Type() == history.Fail:
			s.examples.Add("G1a", key.Name(), fmt.Sprintf("The read at %s found key %s, but its write at %s failed.",
				judge.At(*read), judge.Brief(key), judge.At(w.Operation)), w.Operation, *read)
		default:
			if w.seenBy = read; latest == nil || w.Index > latest.Index {
				latest = w
			}
		}
	}
	if latest == nil {
		return
	}
	if missed := s.missedBefore(read, latest); missed != nil {
		s.amounts["reversed_reads"]++
		explanation := fmt.Sprintf("The write of %s at %s was acknowledged before the write of %s at %s began, "+
			"but the read at %s saw the second and not the first.",
			judge.Brief(missed.Invoke.Value), judge.At(missed.Operation),
			judge.Brief(latest.Invoke.Value), judge.At(latest.Operation), judge.At(*read))
		s.examples.Add("causal-reverse", "", explanation, missed.Operation, latest.Operation, *read)
	}
}

// soughtKeys returns the keys that a read looked for, or false if it looked for all.
func soughtKeys(read *history.Operation) (history.Value, bool) {
	return read.Invoke.Value, read.Invoke.Value.Len() > 0 && read.Invoke != read.Complete
}

func (s *state) couldSeeWrite(read *history.Operation) bool {
	inTime := func(w *write) bool { return w != nil && w.Type() != history.Fail && w.Index < read.EndIndex }
	keys, listed := soughtKeys(read)
	for key := range keys.Items() {
		if inTime(s.writes[key.Key()]) {
			return true
		}
	}
	return read.Value().Len() > 0 || !listed && inTime(s.first)
}

// missedBefore returns a write that the read looked for and missed, and that precedes seen.
func (s *state) missedBefore(read *history.Operation, seen *write) *write {
	if keys, listed := soughtKeys(read); listed {
		for key := range keys.Items() {
			w := s.writes[key.Key()]
			if w != nil && w.seenBy != read && w.Type() == history.OK && w.Precedes(seen.Operation) {
				return w
			}
		}
		return nil
	}
	for _, w := range s.acknowledged {
		if !w.Precedes(seen.Operation) {
			break
		}
		if w.seenBy != read {
			return w
		}
	}
	return nil
}
