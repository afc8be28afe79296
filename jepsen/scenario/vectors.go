package scenario

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/vector"
)

var siblingExplosion = scenario{
	name:    "sibling-explosion",
	summary: "two clients take turns on a key, under plain and under dotted version vectors",
	background: "Riak had this problem before it took up dotted version vectors. With one counter for each server, " +
		"a stale context shows that a write missed something, but not what, so every value must be kept. " +
		"This runs on the clock library.",
	variants: []variant{
		{label: "per-server vector", script: func(s *stage) outcome { return playSiblings(s, &plainKey{}) }},
		{label: "dotted vector", script: func(s *stage) outcome { return playSiblings(s, &dottedKey{}) }},
	},
}

const server = "server"

// versionedKey is one server's copy of a key.
type versionedKey interface {
	// put returns what a read would then give: the context, and how many values there are.
	put(seen vector.Vector, value []byte) (vector.Vector, int, error)
}

// plainKey has one version vector for all of its values.
type plainKey struct {
	version vector.Vector
	values  [][]byte
}

func (k *plainKey) put(seen vector.Vector, value []byte) (vector.Vector, int, error) {
	if seen.Descends(k.version) {
		k.values = nil
	}
	k.version, k.values = k.version.Merge(seen).Tick(server), append(k.values, value)
	return k.version, len(k.values), nil
}

type dottedKey struct{ set dvv.Set }

func (k *dottedKey) put(seen vector.Vector, value []byte) (_ vector.Vector, _ int, err error) {
	k.set, err = k.set.Put(server, seen, value)
	return k.set.Context(), k.set.Len(), err
}

func playSiblings(s *stage, key versionedKey) outcome {
	var contexts [2]vector.Vector
	writes, siblings := 0, 0
	turns := func(count int) {
		for range count {
			var err error
			mine := &contexts[writes%len(contexts)]
			*mine, siblings, err = key.put(*mine, fmt.Appendf(nil, "v%d", writes))
			s.must(err)
			writes++
		}
		s.saw("%d siblings", siblings)
	}
	s.step("Alice writes the key and reads it. So does Bob, who had not seen her write.")
	turns(2)
	s.step("Each writes again, with the context of their own last read, and reads.")
	turns(2)
	s.step("They go on like that, to 100 writes in all.")
	turns(96)

	returned := fmt.Sprintf("%d siblings", siblings)
	if surplus := siblings - len(contexts); surplus > 0 {
		return outcome{returned: returned, anomaly: true,
			why: fmt.Sprintf("%d of them had been read and replaced, "+
				"but one vector for all the values cannot say which.", surplus)}
	}
	return outcome{
		returned: returned, why: "Each value has the dot of its write, so a context replaces exactly what it had seen.",
	}
}

const (
	coordinators = 11
	dynamoLimit  = 10
)

var prunedVector = scenario{
	name:    "pruned-vector",
	summary: "a version vector is cut to ten entries, and compared with its own ancestor",
	background: "Dynamo bounds a version vector by dropping the entry that advanced longest ago. The vector then " +
		"forgets part of its past. This runs on the clock library.",
	variants: []variant{
		{label: "whole vector", script: playPruning(coordinators)},
		{label: "cut to ten", script: playPruning(dynamoLimit)},
	},
}

func playPruning(limit int) func(*stage) outcome {
	return func(s *stage) outcome {
		var latest vector.Timed
		write := func(node int) {
			latest = latest.Tick(fmt.Sprintf("s%02d", node), time.Unix(int64(node), 0)).Prune(limit)
		}
		s.step("Ten servers coordinate a write each, every one on top of the last. A replica keeps the tenth version.")
		for node := 1; node < coordinators; node++ {
			write(node)
		}
		ancestor := latest.Vector()
		s.saw("%s", ancestor)

		s.step("An eleventh server writes on top of that.")
		write(coordinators)
		s.saw("%s", latest.Vector())

		s.step("The replica compares the new version with its own.")
		order := latest.Vector().Compare(ancestor)
		if order == clock.After {
			return outcome{
				returned: order.String(),
				why:      "The new vector covers every entry of the old, so the replica replaces its value.",
			}
		}
		return outcome{returned: order.String(), anomaly: true, why: fmt.Sprintf(
			"The conflict is false. The new vector has dropped %s, "+
				"so its own ancestor seems to hold a write that it never saw.", ancestor.Beyond(latest.Vector()))}
	}
}
