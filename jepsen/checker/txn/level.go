package txn

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Level is a consistency level, under Elle's name.
type Level string

// The common levels. Levels lists them all. With no predicates to read, RepeatableRead and
// Serializable forbid the same anomalies.
const (
	ReadUncommitted           Level = "read-uncommitted"
	ReadCommitted             Level = "read-committed"
	SnapshotIsolation         Level = "snapshot-isolation"
	RepeatableRead            Level = "repeatable-read"
	Serializable              Level = "serializable"
	StrongSessionSerializable Level = "strong-session-serializable"
	StrongSnapshotIsolation   Level = "strong-snapshot-isolation"
	StrictSerializable        Level = "strict-serializable"
)

// level is a position in levelTable. Each comes after the levels that it implies.
type level uint8

const (
	readUncommitted level = iota
	sessionUncommitted
	realtimeUncommitted
	readCommitted
	sessionCommitted
	realtimeCommitted
	monotonicAtomicView
	readAtomic
	monotonicView
	cursorStability
	updateAtomic
	causalCerone
	readYourWrites
	monotonicReads
	monotonicWrites
	writesFollowReads
	pram
	sessionCausal
	prefix
	consistentView
	updateSerializable
	snapshot
	repeatableRead
	serializable
	sessionSnapshot
	realtimeSnapshot
	sessionSerializable
	strict
)

// levelTable names the levels and orders them by strength.
//
// A synonym is another of Elle's names for a level, or the name of a level that no history of reads
// and writes of single keys can tell apart from it. The names of models for single objects, such as
// linearizable, take the whole database as the object and each transaction as one operation.
var levelTable = [...]struct {
	name     Level
	synonyms string
	implies  []level
}{
	readUncommitted:     {ReadUncommitted, "PL-1", nil},
	sessionUncommitted:  {"strong-session-read-uncommitted", "strong-session-PL-1", []level{readUncommitted}},
	realtimeUncommitted: {"strong-read-uncommitted", "strong-PL-1", []level{sessionUncommitted}},
	readCommitted:       {ReadCommitted, "PL-2", []level{readUncommitted}},
	sessionCommitted: {
		"strong-session-read-committed", "strong-session-PL-2", []level{readCommitted, sessionUncommitted},
	},
	realtimeCommitted:   {"strong-read-committed", "strong-PL-2", []level{sessionCommitted, realtimeUncommitted}},
	monotonicAtomicView: {"monotonic-atomic-view", "", []level{readCommitted}},
	readAtomic:          {"read-atomic", "", []level{monotonicAtomicView}},
	monotonicView:       {"monotonic-view", "PL-2L monotonic-snapshot-read PL-MSR", []level{monotonicAtomicView}},
	cursorStability:     {"cursor-stability", "PL-CS", []level{readCommitted}},
	updateAtomic:        {"ROLA", "", []level{readAtomic, cursorStability}},
	causalCerone:        {"causal-cerone", "", []level{readAtomic}},
	readYourWrites:      {"read-your-writes", "", []level{sessionCommitted}},
	monotonicReads:      {"monotonic-reads", "", []level{sessionCommitted}},
	monotonicWrites:     {"monotonic-writes", "", []level{sessionCommitted}},
	writesFollowReads:   {"writes-follow-reads", "", []level{sessionCommitted}},
	pram:                {"PRAM", "", []level{readYourWrites, monotonicReads, monotonicWrites}},
	sessionCausal:       {"causal", "", []level{pram, writesFollowReads, causalCerone}},
	prefix:              {"prefix", "", []level{causalCerone}},
	consistentView: {
		"consistent-view", "PL-2+ forward-consistent-view PL-FCV parallel-snapshot-isolation",
		[]level{monotonicView, updateAtomic, causalCerone},
	},
	updateSerializable: {"update-serializable", "PL-3U", []level{consistentView}},
	snapshot:           {SnapshotIsolation, "PL-SI", []level{consistentView, prefix}},
	repeatableRead:     {RepeatableRead, "PL-2.99", []level{snapshot, updateSerializable}},
	serializable:       {Serializable, "PL-3 conflict-serializable view-serializable 1SR", []level{repeatableRead}},
	sessionSnapshot:    {"strong-session-snapshot-isolation", "", []level{snapshot, sessionCausal}},
	realtimeSnapshot:   {StrongSnapshotIsolation, "", []level{sessionSnapshot, realtimeCommitted}},
	sessionSerializable: {
		StrongSessionSerializable, "session-serializable sequential", []level{serializable, sessionSnapshot},
	},
	strict: {
		StrictSerializable, "strong-serializable PL-SS linearizable", []level{sessionSerializable, realtimeSnapshot},
	},
}

// Levels returns every level, each before those that imply it. It leaves out synonyms.
func Levels() []Level {
	levels := make([]Level, len(levelTable))
	for l, row := range levelTable {
		levels[l] = row.name
	}
	return levels
}

// ParseLevel returns the level that has this name or synonym, or an error that lists the levels.
func ParseLevel(name string) (Level, error) {
	l, err := levelNamed(name)
	if err != nil {
		return "", err
	}
	return levelTable[l].name, nil
}

func levelNamed(name string) (level, error) {
	for l, row := range levelTable {
		if name == string(row.name) || slices.Contains(strings.Fields(row.synonyms), name) {
			return level(l), nil
		}
	}
	return 0, fmt.Errorf("unknown consistency model %q: choose from %s", name, strings.Join(everyLevel.names(), ", "))
}

// levelSet has a bit for each level.
type levelSet uint32

const everyLevel levelSet = 1<<len(levelTable) - 1

// weaker holds, for each level, itself and the levels that it implies. stronger is the converse.
var weaker, stronger = func() (weaker, stronger [len(levelTable)]levelSet) {
	for l, row := range levelTable {
		weaker[l] = level(l).only()
		for _, implied := range row.implies {
			weaker[l] |= weaker[implied]
		}
	}
	weaker[repeatableRead] = weaker[serializable] // each implies the other
	for l := range everyLevel.all() {
		for implied := range weaker[l].all() {
			stronger[implied] |= l.only()
		}
	}
	return weaker, stronger
}()

func (l level) only() levelSet { return 1 << l }

func (s levelSet) has(l level) bool { return s&l.only() != 0 }

func (s levelSet) all() iter.Seq[level] {
	return func(yield func(level) bool) {
		for l := range level(len(levelTable)) {
			if s.has(l) && !yield(l) {
				return
			}
		}
	}
}

func (s levelSet) names() []string {
	var names []string
	for l := range s.all() {
		names = append(names, string(levelTable[l].name))
	}
	return names
}
