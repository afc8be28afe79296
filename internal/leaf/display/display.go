// Package display makes anyone's text fit to show on a terminal or a page.
package display

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// longestWord is how far a cut moves to find a space. A 64-bit number fits.
const longestWord = 20

// Shorten returns text of at most limit characters, with "…" for what it left out. It cuts between
// words where it can, since half of a number reads as another number.
func Shorten(text string, limit int) string {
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

// Escape spells out, as Go escapes, the characters that could drive a terminal, break a line, or
// hide or reorder the text around them.
func Escape(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
