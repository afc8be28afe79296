package shiviz

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// clockLine is a line that holds a clock, cut into its parts.
type clockLine struct {
	time, host, clock string
	// text is what follows the clock. It is the event in layouts with one line for each entry.
	text string
	// countsItself is true if the clock has a count for the host, which makes a coincidence unlikely.
	countsItself bool
}

// splitClockLine reads "[TIME] HOST {CLOCK}", or "PREFIX {CLOCK} TEXT" where a word of the prefix is
// a host that the clock counts. In the first form, it leaves the clock to be checked later.
func splitClockLine(line string) (l clockLine, ok bool) {
	line = input.Trim(line)
	open := strings.Index(line, " {") + 1
	if open == 0 || line[0] == '{' || !strings.HasPrefix(strings.TrimLeft(line[open+1:], " "), `"`) {
		return l, false
	}
	prefix := strings.TrimSpace(line[:open])
	l.clock = line[open:]
	if end := strings.IndexByte(l.clock, '}'); end >= 0 {
		l.clock, l.text = l.clock[:end+1], l.clock[end+1:]
	}
	counts := func(host string) bool {
		_, after, found := strings.Cut(l.clock, string(quote(host)))
		after, isKey := strings.CutPrefix(strings.TrimLeft(after, " "), ":")
		after = strings.TrimLeft(after, " ")
		return found && isKey && after != "" && unicode.IsDigit(rune(after[0]))
	}
	l.host = prefix
	first, rest, _ := strings.Cut(prefix, " ")
	if rest != "" && strings.Trim(first, "0123456789") == "" && !counts(prefix) {
		l.time, l.host = first, rest
	}
	if l.countsItself = counts(l.host); l.countsItself || l.text == "" && !strings.Contains(l.host, " ") {
		return l, true
	}
	words := strings.FieldsFunc(prefix, func(r rune) bool { return strings.ContainsRune(" \t[]()/", r) })
	for _, word := range slices.Backward(words) {
		if counts(word) {
			return clockLine{host: word, clock: l.clock, text: l.text, countsItself: true}, true
		}
	}
	return l, false
}

// layout says where an event's text stands, if it is not on the line of its clock.
type layout int

const (
	textAbove layout = iota // as ShiVector writes it
	textBelow               // as GoVector writes it
	// textAlwaysBelow takes the next line as text even if it looks like a clock.
	textAlwaysBelow
)

// guessLayout works out the layout of a file with no pattern. It picks the one that leaves fewer
// clocks without a text, which shows at the ends of the file, at blank lines and at delimiters.
func (r *fileReader) guessLayout(body string) layout {
	var clocks, noTextAbove, noTextBelow int
	var afterText, afterClock bool
	for line := range strings.SplitSeq(body+"\n", "\n") {
		line = input.Trim(line)
		l, _ := splitClockLine(line)
		isText := !l.countsItself && line != "" && (line[0] != '=' || !r.delimiter.MatchString(line))
		if afterClock && !isText {
			noTextBelow++
		}
		if afterClock = l.countsItself && l.text == ""; afterClock {
			if clocks++; !afterText {
				noTextAbove++
			}
		}
		afterText = isText
	}
	startsAsGoVector := strings.Contains(r.Head, "}\nIniti") // its first event is "Initialization Complete"
	switch {
	case noTextBelow > noTextAbove:
		return textAbove
	case noTextAbove > noTextBelow, clocks == 0, startsAsGoVector:
		return textBelow
	}
	r.Notes.Count("took the text above each clock as its event; if it is the text below, give --pattern", r.At(1))
	return textAbove
}

// readLines reads the layouts in which a clock stands on a line of its own or before its event's text.
func (r *fileReader) readLines(body string, firstLine int, where layout) error {
	lines := strings.Split(body, "\n")
	at := func(i int) (clockLine, bool) {
		if i >= len(lines) {
			return clockLine{}, false
		}
		return splitClockLine(lines[i])
	}
	for i := 0; i < len(lines); i++ {
		l, isClock := at(i)
		line := firstLine + i
		switch {
		case l.countsItself && l.text != "":
		case where == textAbove && !l.countsItself:
			below, ok := at(i + 1)
			if ok && below.text == "" {
				l, line = below, line+1
				l.text = lines[i]
				i++
			} else if !isClock {
				r.other(lines[i], line)
				continue
			}
		case !isClock:
			r.other(lines[i], line)
			continue
		case where != textAbove && i+1 < len(lines):
			// If the next line is a clock, and the one after it is not, this entry lost its text.
			below, _ := at(i + 1)
			further, _ := at(i + 2)
			if where == textAlwaysBelow || !below.countsItself || below.text != "" || further.countsItself {
				i++
				l.text = lines[i]
			}
		}
		if err := r.add(l.host, l.clock, l.text, l.time, line); err != nil {
			return err
		}
	}
	return nil
}

// readMatches reads the entries that a pattern with the groups host, clock and event matches.
func (r *fileReader) readMatches(body string, line int, pattern string) error {
	re, err := regexp.Compile("(?m)" + pattern)
	if err != nil {
		return r.At(1).Errorf("cannot use the pattern: %w; give one in Go's syntax with --pattern", err)
	}
	for _, name := range []string{"host", "clock", "event"} {
		if re.SubexpIndex(name) < 0 {
			return r.At(1).Errorf("the pattern has no group (?<%s>...)", name)
		}
	}
	done := 0 // line is the line of body[done]
	// gap takes the text before the next match. The ends of lines that a match is on are not worth a note.
	gap := func(end int) {
		lines := strings.Split(body[done:end], "\n")
		for i, text := range lines {
			if (i > 0 || done == 0) && (i < len(lines)-1 || end == len(body)) {
				r.other(text, line+i)
			}
		}
		line += len(lines) - 1
	}
	for _, match := range re.FindAllStringSubmatchIndex(body, -1) {
		group := func(name string) string {
			if i := re.SubexpIndex(name); i >= 0 && match[2*i] >= 0 {
				return body[match[2*i]:match[2*i+1]]
			}
			return ""
		}
		gap(match[0])
		when := cmp.Or(group("timestamp"), input.Trim(group("date")+" "+group("time")))
		clockStart := max(match[0], match[2*re.SubexpIndex("clock")])
		clockAt := line + strings.Count(body[match[0]:clockStart], "\n")
		if err := r.add(group("host"), group("clock"), group("event"), when, clockAt); err != nil {
			return err
		}
		line, done = line+strings.Count(body[match[0]:match[1]], "\n"), match[1]
	}
	gap(len(body))
	return nil
}
