// Package operations reads a Jepsen-style history, such as history.jsonl, as an event log.
//
// A history records no messages between nodes. Each client is a process, and the only flow between
// clients that the history proves is a read of a value that exactly one operation wrote.
package operations

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// maxValue is the most characters of a value that an event's name shows.
const maxValue = 60

var (
	invocation = regexp.MustCompile(`"type"\s*:\s*":?invoke"|:type :invoke`)
	function   = regexp.MustCompile(`"f"\s*:|:f :`)
)

// Detect reports whether the head of a file looks like a history in JSON or EDN.
func Detect(head string) bool { return invocation.MatchString(head) && function.MatchString(head) }

// Read returns an event for each entry of the history. Its name starts with the entry's index.
func Read(ctx context.Context, file *input.File) ([]*input.Event, error) {
	h, err := history.Read(ctx, file)
	if fault, ok := errors.AsType[*history.Error](err); ok {
		return nil, file.At(max(fault.Line, 1)).Errorf("%s", fault.Cause)
	} else if err != nil {
		return nil, err
	}
	file.Notes.Say("a history records no messages between nodes, so the order shown is each client's own, " +
		"and that of a write before the reads of its value; all times come from one clock, so no skew can show")
	events, timed := make([]*input.Event, len(h)), h.HasTimes()
	for i, op := range h {
		name := fmt.Sprintf("%d %v %s", op.Index, op.Type, op.F)
		for _, v := range []history.Value{op.Key, op.Value} {
			if !v.IsNil() {
				name += " " + display.Shorten(v.String(), maxValue)
			}
		}
		events[i] = &input.Event{
			Process: op.Process.Name(), Name: name, Time: input.Time{Wall: input.NoTime}, Place: file.At(op.Line),
		}
		if timed && op.Time >= 0 && op.Time < input.MaxWall {
			events[i].Time = input.Time{Wall: op.Time, Unit: 1}
		}
	}
	linkReads(h, events)
	return events, nil
}

// linkReads makes each value that was read a message from the invocation that wrote it.
func linkReads(h history.History, events []*input.Event) {
	const several = -1
	writer := map[string]int{}
	for i, op := range h {
		if op.Type != history.Invoke {
			continue
		}
		for _, value := range written(op) {
			if _, again := writer[value]; again {
				writer[value] = several
			} else {
				writer[value] = i
			}
		}
	}
	announced := map[string]bool{}
	for i, op := range h {
		if op.Type != history.OK {
			continue
		}
		for _, value := range observed(op) {
			w, found := writer[value]
			if !found || w == several || w > i || events[w].Process == events[i].Process {
				continue
			}
			events[i].Recv = append(events[i].Recv, value)
			if !announced[value] {
				announced[value], events[w].Send = true, append(events[w].Send, value)
			}
		}
	}
}

// written lists what op writes, each as the text of a value or of a key and a value.
func written(op history.Op) []string {
	switch op.F {
	case "write":
		return fact(op.Key, op.Value)
	case "cas":
		return casFact(op, 1)
	}
	return microFacts(op, "w", "append")
}

// observed lists what a successful op read, in the form that written uses.
func observed(op history.Op) []string {
	switch op.F {
	case "read":
		return fact(op.Key, op.Value)
	case "cas":
		return casFact(op, 0)
	}
	return microFacts(op, "r")
}

// fact names a value under a key. Nil is the state before any write, so it names nothing.
func fact(key, value history.Value) []string {
	if key.IsNil() && isList(value, 2) {
		key, value = value.At(0), value.At(1)
	}
	switch {
	case value.IsNil():
		return nil
	case key.IsNil():
		return []string{value.String()}
	}
	return []string{key.String() + "=" + value.String()}
}

// casFact names one side of [OLD NEW] or [KEY [OLD NEW]].
func casFact(op history.Op, side int) []string {
	key, pair := op.Key, op.Value
	if isList(pair, 2) && isList(pair.At(1), 2) {
		key, pair = pair.At(0), pair.At(1)
	}
	if !isList(pair, 2) {
		return nil
	}
	return fact(key, pair.At(side))
}

// microFacts names the values in a transaction's [F KEY VALUE] steps whose F is one of functions.
// A list that was read names its last element.
func microFacts(op history.Op, functions ...string) []string {
	if op.Value.Kind() != history.KindList {
		return nil
	}
	var facts []string
	for step := range op.Value.Items() {
		if !isList(step, 3) || !slices.Contains(functions, step.At(0).Name()) {
			continue
		}
		value := step.At(2)
		if step.At(0).Name() == "r" && value.Kind() == history.KindList && value.Len() > 0 {
			value = value.At(value.Len() - 1)
		}
		facts = append(facts, fact(step.At(1), value)...)
	}
	return facts
}

func isList(v history.Value, length int) bool {
	return v.Kind() == history.KindList && v.Len() == length
}
