package txn

import (
	"fmt"
	"slices"
	"strings"
)

// Level is an isolation level, under Elle's name.
type Level string

// The levels. With no predicates to read, RepeatableRead and Serializable forbid the same anomalies.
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

// Levels returns every level, each before those that imply it.
func Levels() []Level {
	return []Level{
		ReadUncommitted, ReadCommitted, SnapshotIsolation, RepeatableRead, Serializable,
		StrongSessionSerializable, StrongSnapshotIsolation, StrictSerializable,
	}
}

// ParseLevel returns the level of that name, or an error that lists the names.
func ParseLevel(name string) (Level, error) {
	if !slices.Contains(Levels(), Level(name)) {
		return "", fmt.Errorf("unknown consistency model %q: choose from %s", name, strings.Join(everyLevel.names(), ", "))
	}
	return Level(name), nil
}

// levelSet has a bit for each of Levels.
type levelSet uint8

const (
	readUncommitted levelSet = 1 << iota
	readCommitted
	snapshot
	repeatableRead
	serializable
	strongSession
	strongSnapshot
	strict

	realtimeLevels  = strongSnapshot | strict
	sessionLevels   = realtimeLevels | strongSession
	serialLevels    = repeatableRead | serializable | strongSession | strict
	isolatedLevels  = serialLevels | snapshot | strongSnapshot
	committedLevels = isolatedLevels | readCommitted
	everyLevel      = committedLevels | readUncommitted
)

func setOf(levels []Level) (levelSet, error) {
	if len(levels) == 0 {
		return strict, nil
	}
	var set levelSet
	for _, level := range levels {
		if _, err := ParseLevel(string(level)); err != nil {
			return 0, err
		}
		set |= 1 << slices.Index(Levels(), level)
	}
	return set, nil
}

func (s levelSet) names() []string {
	var names []string
	for i, level := range Levels() {
		if s&(1<<i) != 0 {
			names = append(names, string(level))
		}
	}
	return names
}
