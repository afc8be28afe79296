package records

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// Order says how the events of one process are put in order.
type Order int

const (
	// Auto follows the lines, from the last to the first if the file lists the newest event first.
	Auto Order = iota
	// Listed follows the lines and the files as given.
	Listed
	// ByTime follows the process's own clock.
	ByTime
)

// run is the events of one process in one file.
type run []*input.Event

// Arrange joins the events of several files, with each process's in order.
func Arrange(files [][]*input.Event, order Order, notes *input.Notes) []*input.Event {
	splitLists(slices.Concat(files...), notes)
	var processes []string
	runs := map[string][]run{}
	for _, events := range files {
		ofFile := byProcess(events)
		if order == Auto {
			reverseNewestFirst(events, ofFile, notes)
		}
		for _, r := range ofFile {
			name := r[0].Process
			if runs[name] == nil {
				processes = append(processes, name)
			}
			runs[name] = append(runs[name], r)
		}
	}
	noteLookalikes(processes, notes)
	var all []*input.Event
	for _, name := range processes {
		if order == Auto {
			sortRotated(runs[name], notes)
		}
		lane := slices.Concat(runs[name]...)
		if _, down := lane.steps(); down > 0 && order != Listed {
			lane = lane.withoutCopies(notes)
		}
		if order == ByTime {
			lane.sortByTime()
		}
		if order == Auto {
			lane.noteBacksteps(notes)
		}
		all = append(all, lane...)
	}
	return all
}

func byProcess(events []*input.Event) []run {
	var runs []run
	index := map[string]int{}
	for _, e := range events {
		i, known := index[e.Process]
		if !known {
			i, index[e.Process], runs = len(runs), len(runs), append(runs, nil)
		}
		runs[i] = append(runs[i], e)
	}
	return runs
}

// timed yields each event that has a time, with the time of the one before it, or NoTime.
func (r run) timed(yield func(e *input.Event, previous int64) bool) {
	previous := int64(input.NoTime)
	for _, e := range r {
		if e.Wall == input.NoTime {
			continue
		}
		if !yield(e, previous) {
			return
		}
		previous = e.Wall
	}
}

// steps counts how often time rises and falls from one event to the next.
func (r run) steps() (up, down int) {
	for e, previous := range r.timed {
		if previous != input.NoTime && e.Wall > previous {
			up++
		} else if e.Wall < previous {
			down++
		}
	}
	return up, down
}

// reverseNewestFirst reverses the runs that are listed newest first. It compares times only within
// a process, where skew plays no part. A single fall may be a clock that stepped back, so it needs
// the messages to agree.
func reverseNewestFirst(events []*input.Event, runs []run, notes *input.Notes) {
	var up, down int
	for _, r := range runs {
		u, d := r.steps()
		up, down = up+u, down+d
	}
	wholeFile := down > up && down > 1
	if up == 0 && down <= 1 {
		receivesFirst, bothWays := receivesComeFirst(events)
		wholeFile = receivesFirst && (down == 1 || bothWays)
	}
	reversed := false
	for _, r := range runs {
		if u, d := r.steps(); wholeFile && u <= d || u == 0 && d > 1 {
			slices.Reverse(r)
			reversed = true
		}
	}
	if reversed {
		notes.Count("read the events from last to first, since they are listed newest first; "+
			"use --order listed if they are not", events[0].Place)
	}
}

// receivesComeFirst reports whether there are messages and each is listed as received before it is
// listed as sent. If they also go both ways between two processes, that cannot come from putting
// one process's log before the other's.
func receivesComeFirst(events []*input.Event) (all, bothWays bool) {
	sender := map[string]string{} // of the messages sent further down the file
	routes := map[[2]string]bool{}
	unmatched := map[string]bool{} // the messages received further down, with no send below that
	for _, e := range slices.Backward(events) {
		for _, m := range e.Recv {
			from, sent := sender[m]
			if !sent {
				unmatched[m] = true
			} else if from != e.Process {
				routes[[2]string{from, e.Process}] = true
				bothWays = bothWays || routes[[2]string{e.Process, from}]
			}
		}
		for _, m := range e.Send {
			if unmatched[m] {
				return false, false
			}
			sender[m] = e.Process
		}
	}
	return len(routes) > 0, bothWays
}

// sortRotated puts one process's files in the order of their first times. A shell lists rotated
// logs (app.log, app.log.1) newest first.
func sortRotated(runs []run, notes *input.Notes) {
	start := func(r run) int64 {
		for e := range r.timed {
			return e.Wall
		}
		return input.NoTime
	}
	byStart := func(a, b run) int { return cmp.Compare(start(a), start(b)) }
	if slices.IsSortedFunc(runs, byStart) || start(slices.MinFunc(runs, byStart)) == input.NoTime {
		return
	}
	slices.SortStableFunc(runs, byStart)
	notes.Count("put the files of a process in the order of their first times", runs[0][0].Place)
}

// withoutCopies drops the timed events that repeat an earlier one in every field, as when exports overlap.
func (r run) withoutCopies(notes *input.Notes) run {
	type key struct {
		name, messages string
		wall           int64
	}
	seen := map[key]bool{}
	return slices.DeleteFunc(r, func(e *input.Event) bool {
		k := key{e.Name, fmt.Sprintf("%q%q", e.Send, e.Recv), e.Wall}
		repeated := seen[k] && e.Wall != input.NoTime
		if seen[k] = true; repeated {
			notes.Count("skipped a copy of an earlier event", e.Place)
		}
		return repeated
	})
}

// sortByTime keeps an event that has no time after the one that it was listed after.
func (r run) sortByTime() {
	at, latest := make(map[*input.Event]int64, len(r)), int64(input.NoTime)
	for _, e := range r {
		if e.Wall != input.NoTime {
			latest = e.Wall
		}
		at[e] = latest
	}
	slices.SortStableFunc(r, func(a, b *input.Event) int { return cmp.Compare(at[a], at[b]) })
}

func (r run) noteBacksteps(notes *input.Notes) {
	for e, previous := range r.timed {
		if e.Wall < previous {
			notes.Count("the time goes back within a process, which was taken as a step of its clock; "+
				"if the lines are out of order instead, the order and the skew are wrong: use --order time", e.Place)
		}
	}
}
