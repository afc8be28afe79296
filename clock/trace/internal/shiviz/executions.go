package shiviz

import (
	"fmt"
	"slices"
	"strings"
)

// executions groups the sections of all files into executions.
//
// ShiViz's files have a section for each execution, with all its hosts. GoVector's files belong to
// one host, with a section for each time that it started, and are often joined end to end. There
// the n-th sections of the hosts form an execution, since their labels are the hosts' start times
// and need not match.
func (l *Log) executions() ([]*section, error) {
	all := slices.Concat(l.sections...)
	if !l.declared && !restarts(all) {
		// The lines that looked like delimiters were only decoration.
		whole := &section{}
		for _, s := range all {
			whole.entries = append(whole.entries, s.entries...)
		}
		return []*section{whole}, nil
	}
	var executions []*section
	join := func(n int, s *section) {
		if n == len(executions) {
			executions = append(executions, &section{label: s.label})
		}
		executions[n].entries = append(executions[n].entries, s.entries...)
	}
	if slices.ContainsFunc(all, (*section).hasSeveralHosts) {
		for _, file := range l.sections {
			for n, s := range file {
				join(n, s)
			}
		}
		return executions, nil
	}
	starts := map[int32]int{}
	for _, s := range all {
		join(starts[s.entries[0].host], s)
		starts[s.entries[0].host]++
	}
	for _, s := range all {
		if first := s.entries[0]; starts[first.host] < len(executions) {
			return nil, first.Place.Errorf("%.80q has %d executions and another host %d, so it is not clear "+
				"which belong together; keep one execution in each file",
				l.hosts[first.host], starts[first.host], len(executions))
		}
	}
	return executions, nil
}

// restarts reports whether some host uses one count in two sections.
func restarts(sections []*section) bool {
	if len(sections) < 2 {
		return false
	}
	usedIn := map[counter]*section{}
	for _, s := range sections {
		for _, e := range s.entries {
			own := counter{e.host, e.count}
			if earlier := usedIn[own]; earlier != nil && earlier != s {
				return true
			}
			usedIn[own] = s
		}
	}
	return false
}

func (s *section) hasSeveralHosts() bool {
	return slices.ContainsFunc(s.entries, func(e *entry) bool { return e.host != s.entries[0].host })
}

// describe lists the first few executions by number and label.
func describe(executions []*section) string {
	const shown = 5
	var names []string
	for i, x := range executions[:min(len(executions), shown)] {
		name := fmt.Sprint(i + 1)
		if x.label != "" {
			name += fmt.Sprintf(" %.60q", x.label)
		}
		names = append(names, name)
	}
	if len(executions) > shown {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}
