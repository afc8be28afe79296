// Package elide shortens text for display.
package elide

import (
	"slices"
	"unicode/utf8"
)

// longestWord is how far a cut moves to find a space. A 64-bit number fits.
const longestWord = 20

// Middle returns text of at most limit characters, with "…" for what it left out. It cuts between
// words where it can, since half of a number reads as another number.
func Middle(text string, limit int) string {
	if utf8.RuneCountInString(text) <= limit {
		return text
	}
	runes := []rune(text)
	head, tail := limit/2, len(runes)-(limit-1)/2
	for end := head; end > max(head-longestWord, 0); end-- {
		if runes[end-1] == ' ' {
			head = end
			break
		}
	}
	if gap := slices.Index(runes[tail:min(tail+longestWord, len(runes))], ' '); gap >= 0 {
		tail += gap
	}
	return string(runes[:head]) + "…" + string(runes[tail:])
}
