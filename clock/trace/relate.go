package trace

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// Relate says whether the event named a happened before b, after it or concurrently, or is b.
//
// If a name repeats, write PROCESS:NAME, or PROCESS:N for the process's N-th event. The first words
// of a long name are enough. A span goes by its id, TRACE:ID, its name or SERVICE:NAME.
func (t *Trace) Relate(a, b string) (clock.Order, error) {
	if t.spans != nil {
		return relateNamed(a, b, t.spans.Find, t.spans.Relate)
	}
	return relateNamed(a, b, t.find, relate)
}

func relateNamed[E any](
	a, b string, find func(string) (E, error), relate func(a, b E) clock.Order,
) (clock.Order, error) {
	first, errA := find(input.Canonical(a))
	second, errB := find(input.Canonical(b))
	if err := cmp.Or(errA, errB); err != nil {
		return 0, err
	}
	return relate(first, second), nil
}

// find returns the one event that name means, trying the more exact readings first.
func (t *Trace) find(name string) (*event, error) {
	t.byNameOnce.Do(func() {
		t.byName = make(map[string]int32, len(t.events))
		for i, e := range t.events {
			if _, repeated := t.byName[e.Name]; repeated {
				i = none
			}
			t.byName[e.Name] = int32(i)
		}
	})
	if i, known := t.byName[name]; known && i != none {
		return &t.events[i], nil
	}
	// within returns what follows "PROCESS:" in name.
	within := func(e *event) string {
		if rest, ok := strings.CutPrefix(name, e.Process); ok && strings.HasPrefix(rest, ":") {
			return rest[1:]
		}
		return ""
	}
	starts := func(e *event, words string) bool { return words != "" && strings.HasPrefix(e.Name, words+" ") }
	for _, matches := range []func(*event) bool{
		func(e *event) bool { return e.Name == name },
		func(e *event) bool { return within(e) == strconv.Itoa(int(e.seq)) },
		func(e *event) bool { return within(e) == e.Name },
		func(e *event) bool { return starts(e, name) || starts(e, within(e)) },
	} {
		var found *event
		for _, i := range t.timeline {
			e := &t.events[i]
			if !matches(e) {
				continue
			}
			if found != nil {
				return nil, fmt.Errorf("several events match %.80q; name one by its process and its position there, "+
					"such as %q (%v) or %q (%v)", name, found.address(), found.Place, e.address(), e.Place)
			}
			found = e
		}
		if found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the trace has no event named %.80q", name)
}

func (e *event) address() string { return fmt.Sprintf("%s:%d", e.Process, e.seq) }
