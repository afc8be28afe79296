package records

import (
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// listMarks may separate or enclose the names in a list that is written as one text.
const listMarks = `,;| []"'`

// splitLists splits a text such as "m2;m3" into several messages. A name may hold those characters
// too, so a text is split only if it matches nothing as a whole, and its parts do.
func splitLists(events []*input.Event, notes *input.Notes) {
	mayBeList := func(names []string) bool { return len(names) == 1 && strings.ContainsAny(names[0], listMarks) }
	if !slices.ContainsFunc(events, func(e *input.Event) bool { return mayBeList(e.Send) || mayBeList(e.Recv) }) {
		return
	}
	sent, received := map[string]bool{}, map[string]bool{}
	for _, e := range events {
		mark(sent, e.Send)
		mark(received, e.Recv)
	}
	split := func(e *input.Event, names *[]string, otherEnd map[string]bool) {
		if !mayBeList(*names) || otherEnd[(*names)[0]] {
			return
		}
		if parts, ok := splitList((*names)[0], otherEnd); ok {
			*names = parts
			notes.Count("read one field as a list of messages", e.Place)
		}
	}
	for _, e := range events {
		split(e, &e.Send, received)
		split(e, &e.Recv, sent)
	}
}

// splitList splits at punctuation if that gives any known name, or else at spaces if that gives
// only known names.
func splitList(text string, known map[string]bool) ([]string, bool) {
	var parts []string
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(",;|", r) }) {
		if part = strings.Trim(part, listMarks); part != "" {
			parts = append(parts, part)
		}
	}
	if len(parts) == 0 || anyIn(parts, known) {
		return parts, true
	}
	parts = strings.Fields(text)
	return parts, !slices.ContainsFunc(parts, func(part string) bool { return !known[part] })
}

func mark(set map[string]bool, names []string) {
	for _, name := range names {
		set[name] = true
	}
}

func anyIn(names []string, set map[string]bool) bool {
	return slices.ContainsFunc(names, func(name string) bool { return set[name] })
}
