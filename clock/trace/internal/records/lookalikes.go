package records

import (
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// noteLookalikes points out process names that differ only in case, in the width of their letters
// or in closing punctuation. They may be a slip, but merging them could invent an order.
func noteLookalikes(processes []string, notes *input.Notes) {
	byLook := map[string]string{}
	for _, name := range processes {
		look := strings.TrimRight(strings.ToLower(norm.NFKC.String(name)), ".,;:")
		if other, found := byLook[look]; found {
			notes.Say("took %.80q and %.80q as two processes", other, name)
		}
		byLook[look] = name
	}
}
