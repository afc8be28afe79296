package matrix

import (
	"fmt"
	"slices"
)

// EmulatedMark follows an anomaly that was seen through a primitive which the clients had to emulate.
const EmulatedMark = "†"

// Meaning explains one word of a table.
type Meaning struct {
	Standing   Standing
	Word, Text string
}

var emulated = Meaning{
	Expected, EmulatedMark, "The store lacks the atomic operation, so the clients used plain reads and writes.",
}

// AnomalyKey explains the words that these rows use.
func AnomalyKey(rows []Anomaly) []Meaning {
	key := []Meaning{
		{Kept, "held", "Promised not to happen, and it did not."},
		{Expected, "seen", "Not promised, and it happened: how often, under the mildest fault that showed it."},
		{Unpromised, "not seen", "Not promised, and not seen in this many operations. That is no pass."},
	}
	for _, extra := range []struct {
		Meaning
		applies func(Sighting) bool
	}{
		{Meaning{Broken, "BROKEN", "It happened, though the store promises that it cannot."},
			func(s Sighting) bool { return s.Standing == Broken }},
		{Meaning{Kept, "where promised", "Under some faults it is not promised. It was not seen there either."},
			func(s Sighting) bool { return s.Standing == Kept && len(s.UnpromisedUnder) > 0 }},
		{emulated, func(s Sighting) bool { return s.Standing == Expected && s.Finding.Emulated }},
	} {
		if slices.ContainsFunc(rows, func(a Anomaly) bool { return slices.ContainsFunc(a.Sightings, extra.applies) }) {
			key = append(key, extra.Meaning)
		}
	}
	return key
}

// TableKey explains the answers that these tables use.
func TableKey(tables []Table) []Meaning {
	key := slices.DeleteFunc([]Meaning{
		{Kept, Kept.Word(), "Promised, and held."},
		{Expected, Expected.Word(), "A violation was seen, and broke no promise."},
		{Unpromised, Unpromised.Word(), "Not promised, and no violation was seen in this many operations."},
		{Broken, Broken.Word(), "A promise did not hold."},
		{NotApplicable, NotApplicable.Word(), "The workload or the fault makes no sense on this store."},
	}, func(m Meaning) bool {
		return !slices.ContainsFunc(tables, func(t Table) bool { return t.Has(m.Standing) })
	})
	for _, t := range tables {
		if slices.ContainsFunc(slices.Concat(t.Cells...), func(c Cell) bool { return c.Word() != c.Standing.Word() }) {
			return append(key, emulated)
		}
	}
	return key
}

// Brief writes a count in at most four characters. It rounds down.
func Brief(n int) string {
	switch {
	case n < 10_000:
		return fmt.Sprint(n)
	case n < 1_000_000:
		return fmt.Sprint(n/1000, "k")
	default:
		return fmt.Sprint(n/1_000_000, "M")
	}
}
