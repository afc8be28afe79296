package kv

import (
	"context"
	"errors"
	"fmt"
)

// Outcome says what became of a write that returned an error.
type Outcome string

// The outcomes. A checker's soundness rests on NotApplied being certain.
const (
	// NotApplied means that the write has had no effect and never will.
	NotApplied Outcome = "not-applied"
	// Unknown means that the write may have taken effect, or may at any later time.
	Unknown Outcome = "unknown"
)

// Code is a kind of error. It is itself an error, for use with errors.Is.
type Code string

// The kinds of error.
const (
	ErrInvalid Code = "invalid"
	// ErrTooLarge is a request past one of the limits, which the detail names.
	ErrTooLarge Code = "too-large"
	ErrNotFound Code = "not-found"
	// ErrPrecondition is a Condition that did not hold.
	ErrPrecondition Code = "precondition-failed"
	// ErrConflict is a write that does not fit what the key holds: a stale revision, too many
	// siblings, an add to what is not an integer, a patch of what is not an object.
	ErrConflict Code = "conflict"
	// ErrKeyReused is an idempotency key that was first used for a different request.
	ErrKeyReused Code = "idempotency-key-reused"
	// ErrFuture is a version, context or timestamp from the future.
	ErrFuture Code = "from-the-future"
	// ErrCompacted is a read of a past that is no longer kept.
	ErrCompacted    Code = "compacted"
	ErrLocked       Code = "locked"
	ErrNotHolder    Code = "not-holder"
	ErrUnsupported  Code = "unsupported"
	ErrUnauthorized Code = "unauthorized"
	ErrForbidden    Code = "forbidden"
	// ErrUnavailable is the lack of a leader, a lease, a quorum or a trusted clock.
	ErrUnavailable Code = "unavailable"
	ErrOverloaded  Code = "overloaded"
	ErrTimeout     Code = "timeout"
	ErrNoSpace     Code = "no-space"
	ErrInternal    Code = "internal"
)

func (c Code) Error() string { return string(c) }

// Refuse returns an error of this kind for a request that certainly had no effect.
func (c Code) Refuse(format string, args ...any) *Error {
	return &Error{Code: c, Outcome: NotApplied, Detail: fmt.Sprintf(format, args...)}
}

// InDoubt returns an error of this kind for a request that may yet take effect.
func (c Code) InDoubt(format string, args ...any) *Error {
	return &Error{Code: c, Outcome: Unknown, Detail: fmt.Sprintf(format, args...)}
}

// Error is a failed request.
type Error struct {
	Code    Code
	Detail  string
	Outcome Outcome
	// Key and Version are the key that failed a condition and the version seen there, which is
	// empty if the key was absent.
	Key     string
	Version Version
	// Needs is the capability whose lack made the request unsupported.
	Needs Capability
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Detail }

// Unwrap returns the error's Code.
func (e *Error) Unwrap() error { return e.Code }

// Unsupported returns the error for a request that needs a capability which the backend lacks.
func Unsupported(needs Capability) *Error {
	err := ErrUnsupported.Refuse("this backend lacks the %q capability", needs)
	err.Needs = needs
	return err
}

// AsError returns the *Error in err's chain. Any other error becomes one whose outcome is Unknown.
// It returns nil for nil.
func AsError(err error) *Error {
	if err == nil {
		return nil
	}
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return ErrTimeout.InDoubt("%v", err)
	}
	if code, ok := errors.AsType[Code](err); ok {
		return code.InDoubt("%v", err)
	}
	return ErrInternal.InDoubt("%v", err)
}

// IsNotApplied reports whether err says for certain that its request had no effect.
func IsNotApplied(err error) bool { return err != nil && AsError(err).Outcome == NotApplied }
