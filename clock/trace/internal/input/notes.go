package input

import (
	"fmt"

	"github.com/ordo-kv/ordo/internal/leaf/display"
)

// maxNotes bounds the distinct notes, some of which quote names from the input.
const maxNotes = 100

// Notes collects what was skipped or assumed. Cases of one kind make a single note, with their
// number and the first of them. The zero value is empty and ready.
type Notes struct {
	notes  []*note
	byText map[string]*note
}

type note struct {
	text, first string
	cases       int
}

// Say adds a sentence, unless it has been said.
func (n *Notes) Say(format string, args ...any) { n.find(fmt.Sprintf(format, args...)) }

// Count adds a case to the note with the given sentence. It calls where only for the first case.
func (n *Notes) Count(sentence string, where fmt.Stringer) {
	found := n.find(sentence)
	if found.cases++; found.cases == 1 {
		found.first = where.String()
	}
}

func (n *Notes) find(text string) *note {
	found := n.byText[text]
	if found != nil {
		return found
	}
	found = &note{text: text}
	if len(n.notes) < maxNotes {
		if n.byText == nil {
			n.byText = map[string]*note{}
		}
		n.notes, n.byText[text] = append(n.notes, found), found
	}
	return found
}

// List returns the notes in the order in which they first came up, each fit for one line of a terminal.
func (n *Notes) List() []string {
	var list []string
	for _, note := range n.notes {
		text := note.text
		switch {
		case note.cases == 1:
			text += fmt.Sprintf(" (%s)", note.first)
		case note.cases > 1:
			text += fmt.Sprintf(" (%s, and %d more)", note.first, note.cases-1)
		}
		list = append(list, display.Escape(text))
	}
	return list
}
