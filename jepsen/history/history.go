// Package history reads, writes and pairs up histories of operations in Jepsen's form.
package history

import (
	"fmt"
	"slices"
)

// Type says whether an entry starts an operation, or how it ends one.
type Type uint8

// The types of entry.
const (
	// Invoke starts an operation.
	Invoke Type = iota
	// OK says that the operation happened.
	OK
	// Fail says that the operation did not happen.
	Fail
	// Info says that the operation may have happened, may happen at any later time, or never.
	Info
)

var typeNames = []string{Invoke: "invoke", OK: "ok", Fail: "fail", Info: "info"}

// String returns Jepsen's name for the type.
func (t Type) String() string {
	if int(t) >= len(typeNames) {
		return fmt.Sprintf("Type(%d)", t)
	}
	return typeNames[t]
}

// Op is one entry of a history: an invocation, a completion or a note from the nemesis.
type Op struct {
	// Index is the entry's "index" field, or its position in the file if it has none. Read sorts by
	// it, and checkers go by position in the History.
	Index int
	// Time is nanoseconds on the history's clock, or 0 if the history has no times.
	Time int64
	// Process is the client, usually an integer, or Nemesis(). It is nil if the file names none.
	Process Value
	Type    Type
	// Final is the "final?" field. It marks a read that was made once the system had had time to
	// settle, and that an eventually consistent store must therefore answer in full.
	Final bool
	// SharesLine says that another entry starts on the same line, so that Line does not identify it.
	SharesLine bool
	// F names the operation, such as "read".
	F     string
	Value Value
	// Key is the "key" field, which names one of several independent objects.
	Key Value
	// Node is the server that the client asked.
	Node  string
	Error string
	// Line is where the entry starts in its file, or 0 if it came from none.
	Line int
}

const nemesisName = "nemesis"

// Nemesis returns the Process of the entries that record faults.
func Nemesis() Value { return Keyword(nemesisName) }

// IsNemesis reports whether the entry records a fault, and not a client's operation.
func (op *Op) IsNemesis() bool {
	name, _ := op.Process.Text()
	return name == nemesisName
}

// History is a sequence of entries in the order in which they happened.
type History []Op

// HasTimes reports whether the entries carry times.
func (h History) HasTimes() bool {
	return slices.ContainsFunc(h, func(op Op) bool { return op.Time != 0 })
}

// Error says that a history is malformed, or does not fit the model that it is checked against.
type Error struct {
	// Line is the line of the file, or 0 if the history came from none.
	Line  int
	Cause string
}

// Errorf returns an *Error about the entry op.
func Errorf(op *Op, format string, args ...any) error {
	return &Error{Line: op.Line, Cause: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Cause
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Cause)
}
