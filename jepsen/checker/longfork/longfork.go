// Package longfork finds two reads that saw two writes in opposite orders, which parallel snapshot
// isolation allows and snapshot isolation does not.
//
// A write is [[:w key value]], and each key is written once. A read is [[:r key value] ...] over a
// group of keys, with nil for a key that it saw no write to.
package longfork

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/micro"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options describe the reads.
type Options struct {
	// GroupSize is the number of keys in every read, or 0 for any number.
	GroupSize int
}

// Check compares the reads of each group of keys with each other. Unless the history records no
// writes at all, it also verifies that each value read was written. The verdict is Unknown if a
// key is written twice, or if no successful read could have seen a write.
//
// The amounts are "reads", and "forks": the number of groups with one.
func Check(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	if opts.GroupSize < 0 {
		return checker.Result{}, fmt.Errorf("the group size is %d, but must not be negative", opts.GroupSize)
	}
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		s := state{writes: map[history.Key]write{}, groupOf: map[history.Key]int{}}
		for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
			if err := s.add(ops[i], opts.GroupSize); err != nil {
				return checker.Result{}, err
			}
		}
		if s.rewritten != "" {
			return judge.Unknown(s.rewritten), nil
		}
		if len(s.groups) == 0 {
			return judge.NoReads(), nil
		}
		amounts := map[string]float64{"reads": 0, "forks": 0}
		observed := false
		for i := 0; i < len(s.groups) && ctx.Err() == nil; i++ {
			observed = observed || slices.ContainsFunc(s.groups[i], s.couldSeeWrite)
			amounts["reads"] += float64(len(s.groups[i]))
			s.checkValues(s.groups[i])
			if s.findFork(s.groups[i]) {
				amounts["forks"]++
			}
		}
		return judge.Earned(s.examples.Result(amounts), observed, "no successful read could have seen a write"), nil
	})
}

type write struct {
	op    history.Operation
	value history.Value
}

// read has its steps sorted by key, so that the reads of a group line up.
type read struct {
	op    history.Operation
	steps []micro.Op
	// seen counts the keys in which it saw a value.
	seen int
}

type state struct {
	writes map[history.Key]write
	// rewritten names a key that was written twice, if there is one.
	rewritten string
	// groups holds the successful reads of each set of keys, and groupOf finds a set's group.
	groups   [][]read
	groupOf  map[history.Key]int
	examples judge.Examples
}

func (s *state) add(o history.Operation, groupSize int) error {
	steps, err := micro.Parse(nil, o, "w")
	switch {
	case err != nil:
		return err
	case len(steps) == 1 && steps[0].Write:
		key := steps[0].Key
		if other, again := s.writes[key.Key()]; !again || other.op.Type() == history.Fail {
			s.writes[key.Key()] = write{o, steps[0].Value}
		} else if o.Type() != history.Fail {
			s.rewritten = fmt.Sprintf("key %s is written at %s and again at %s",
				judge.Brief(key), judge.At(other.op), judge.At(o))
		}
		return nil
	case slices.ContainsFunc(steps, func(step micro.Op) bool { return step.Write }):
		return history.Errorf(o.Invoke, "%s is neither one write nor a read of a group of keys",
			judge.Brief(o.Invoke.Value))
	case groupSize != 0 && len(steps) != groupSize:
		return history.Errorf(o.Invoke, "the read is of %d keys, but the group size is %d", len(steps), groupSize)
	case o.Type() != history.OK:
		return nil
	}
	slices.SortStableFunc(steps, func(a, b micro.Op) int { return cmp.Compare(a.Key.Name(), b.Key.Name()) })
	r, keys := read{op: o, steps: steps}, make([]history.Value, len(steps))
	for i, step := range steps {
		keys[i] = step.Key
		if !step.Value.IsNil() {
			r.seen++
		}
	}
	name := history.List(keys...).Key()
	group, known := s.groupOf[name]
	if !known {
		group = len(s.groups)
		s.groupOf[name], s.groups = group, append(s.groups, nil)
	}
	s.groups[group] = append(s.groups[group], r)
	return nil
}

// couldSeeWrite reports whether r saw a value, or ended after a write to one of its keys had begun.
func (s *state) couldSeeWrite(r read) bool {
	return r.seen > 0 || slices.ContainsFunc(r.steps, func(step micro.Op) bool {
		w, written := s.writes[step.Key.Key()]
		return written && w.op.Type() != history.Fail && w.op.Index < r.op.EndIndex
	})
}

func (s *state) checkValues(reads []read) {
	if len(s.writes) == 0 {
		return
	}
	for _, r := range reads {
		for _, step := range r.steps {
			w, written := s.writes[step.Key.Key()]
			written = written && w.value.Equal(step.Value)
			if step.Value.IsNil() || written && w.op.Type() != history.Fail {
				continue
			}
			saw := fmt.Sprintf("The read at %s saw %s in key %s",
				judge.At(r.op), judge.Brief(step.Value), judge.Brief(step.Key))
			if written {
				explanation := fmt.Sprintf("%s, but that write, at %s, failed.", saw, judge.At(w.op))
				s.examples.Add("G1a", step.Key.Name(), explanation, w.op, r.op)
			} else {
				s.examples.Add("value-from-nowhere", step.Key.Name(), saw+", but nobody wrote it.", r.op)
			}
		}
	}
}

// findFork sorts the reads by how much they saw. If there is no fork, each read saw every write
// that the one before it saw, so comparing neighbors is enough.
func (s *state) findFork(reads []read) bool {
	slices.SortStableFunc(reads, func(a, b read) int { return cmp.Compare(a.seen, b.seen) })
	for i := 1; i < len(reads); i++ {
		a, b := reads[i-1], reads[i]
		onlyA, forked := a.beyond(b)
		if !forked {
			continue
		}
		onlyB, _ := b.beyond(a)
		var evidence []history.Operation
		for _, key := range []history.Value{onlyA, onlyB} {
			if w, written := s.writes[key.Key()]; written {
				evidence = append(evidence, w.op)
			}
		}
		explanation := fmt.Sprintf("The read at %s saw the write to key %s but not the one to key %s, "+
			"and the read at %s saw the opposite. No order of the two writes allows both.",
			judge.At(a.op), judge.Brief(onlyA), judge.Brief(onlyB), judge.At(b.op))
		s.examples.Add("long-fork", "", explanation, append(evidence, a.op, b.op)...)
		return true
	}
	return false
}

// beyond returns a key whose write r saw and other did not.
func (r read) beyond(other read) (history.Value, bool) {
	for i, step := range r.steps {
		if !step.Value.IsNil() && other.steps[i].Value.IsNil() {
			return step.Key, true
		}
	}
	return history.Value{}, false
}
