// Package checkfile does the work of "ordo check": it finds the history that a path names, chooses
// its order, and checks it within limits of time and memory.
package checkfile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/memlimit"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Request says how to check a file.
type Request struct {
	// Model may be empty for a run of Maelstrom, which names its own.
	Model   string
	Options models.Options
	// LevelsGiven says that Options.ConsistencyModels is the user's choice, even if it is empty.
	LevelsGiven bool
	Order       Order
	// Timeout is 0 for no limit.
	Timeout time.Duration
	Memory  memlimit.Limit
	// Stdin is read for the path "-".
	Stdin io.Reader
}

// Outcome is what came of one file. It has either a Result or an Err.
type Outcome struct {
	Model  string
	Result checker.Result
	Err    error
	// Notes tell a person how the file was read, and where the verdict may not mean what it seems to.
	Notes []string
	// History is in the order in which it was checked. It is nil if the check did not get that far.
	History history.History
}

// Status sums the outcome up.
func (o Outcome) Status() Status {
	switch {
	case o.Err != nil:
		return Refused
	case o.Result.Verdict == checker.Invalid:
		return Failed
	case o.Result.Verdict == checker.Valid:
		return Passed
	}
	return Undecided
}

// Check checks the history at path, which is a file, the folder of a run, or "-".
func (r Request) Check(ctx context.Context, path string) Outcome {
	ctx, stop := memlimit.Watch(ctx, r.Memory)
	defer stop()
	if r.Timeout > 0 {
		var cancel context.CancelFunc
		cause := fmt.Errorf("the check timed out after %v (--timeout)", r.Timeout)
		ctx, cancel = context.WithTimeoutCause(ctx, r.Timeout, cause)
		defer cancel()
	}
	done := make(chan Outcome, 1)
	go func() { done <- r.check(ctx, path) }()
	select {
	case outcome := <-done:
		return outcome
	case <-ctx.Done():
	}
	// A checker needs a moment to hand over what it has found. The wait has a bound because a read
	// of a pipe may block for ever.
	const grace = 200 * time.Millisecond
	select {
	case outcome := <-done:
		return outcome
	case <-time.After(grace):
		return Outcome{Model: r.Model, Result: checker.Interrupted(ctx)}
	}
}

func (r Request) check(ctx context.Context, path string) Outcome {
	o, asMaelstrom := Outcome{Model: r.Model}, r.Model == ""
	path, err := historyAt(path)
	var file *history.File
	if err == nil {
		file, err = r.load(ctx, path)
	}
	if err == nil {
		o.Notes, err = r.complete(path, file.Entries)
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err // the message that is printed names the file already
	}
	switch {
	case err == nil:
		o.Model, o.Notes = r.Model, append(o.Notes, file.Warnings...)
		r.checkInOrder(ctx, file, &o)
		if asMaelstrom {
			o.requireEverySuccess()
		}
		o.Notes = append(append(o.Notes, o.Result.Notes...), r.advice(o)...)
		o.Result.Notes = nil
	case ctx.Err() != nil && errors.Is(err, context.Cause(ctx)):
		o.Result = checker.Interrupted(ctx)
	default:
		o.Err = err
	}
	return o
}

func (r Request) load(ctx context.Context, path string) (*history.File, error) {
	if path == "-" {
		return history.Load(ctx, r.Stdin)
	}
	input, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	file, err := history.Load(ctx, input)
	return file, errors.Join(err, input.Close())
}
