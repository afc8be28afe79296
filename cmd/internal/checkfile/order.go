package checkfile

import (
	"context"
	"errors"
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Order says in what order the entries of a file happened. It is the value of the flag --order.
//
// The zero Order goes by index if each entry has a distinct one, and otherwise by the order of the
// file. If the times contradict the order of the file, both are checked and must agree.
type Order string

// The orders that a user can choose.
const (
	ByTime Order = "time"
	ByFile Order = "file"
)

// Set parses the flag.
func (o *Order) Set(name string) error {
	if *o = Order(name); *o != ByTime && *o != ByFile {
		return errors.New("choose time or file")
	}
	return nil
}

func (o *Order) String() string { return string(*o) }

// Type names the flag's values in the help.
func (*Order) Type() string { return "time|file" }

// checkInOrder fills in the outcome's history, and its result or error.
func (r Request) checkInOrder(ctx context.Context, file *history.File, o *Outcome) {
	settled := true
	switch {
	case r.Order == ByTime && file.Untimed() > 0:
		const cause = "--order time needs a time in each entry, and this one has none"
		o.Err = &history.Error{Line: file.Untimed(), Cause: cause}
		return
	case r.Order == ByTime:
		o.History = file.ByTime()
	case r.Order == ByFile:
		o.History = file.Entries
	default:
		o.History, settled = file.ByIndex()
		if line := file.IndexFalls(); line > 0 && !settled {
			o.Notes = append(o.Notes, fmt.Sprintf(
				"the index falls at line %d, but it is not used as the order because some entries share one "+
					"or have none", line))
		}
	}
	o.Result, o.Err = models.Check(ctx, o.History, r.Model, r.Options)
	if !settled {
		r.confirmByTime(ctx, file, o)
	}
}

// confirmByTime withdraws a verdict on the order of the file if the order of time gives another.
func (r Request) confirmByTime(ctx context.Context, file *history.File, o *Outcome) {
	first, second := file.TimeConflict()
	if first == nil {
		return
	}
	conflict := fmt.Sprintf("%s comes before %s but has a later time", place(first), place(second))
	result, err := models.Check(ctx, file.ByTime(), r.Model, r.Options)
	byFile, byTime := summary(o.Result, o.Err), summary(result, err)
	switch {
	case o.Err != nil && err != nil:
	case byFile == byTime:
		o.Notes = append(o.Notes, conflict+"; the verdict is the same in both orders")
	case ctx.Err() != nil:
		o.Result, o.Err = checker.Interrupted(ctx), nil
	default:
		o.Result = checker.Result{}
		o.Err = &history.Error{Line: second.Line, Cause: fmt.Sprintf(
			"%s, and the verdict depends on which is right: it is %s in the order of the file, and %s in "+
				"the order of time. Choose with --order time or --order file", conflict, byFile, byTime)}
	}
}

func place(op *history.Op) string {
	if op.SharesLine {
		return fmt.Sprintf("entry %d on line %d", op.Index, op.Line)
	}
	return fmt.Sprintf("line %d", op.Line)
}

func summary(result checker.Result, err error) string {
	if err != nil {
		return fmt.Sprintf("refused (%v)", err)
	}
	return string(result.Verdict)
}
