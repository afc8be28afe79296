package records

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// placeholders are what spreadsheets and databases write for an empty cell.
var placeholders = []string{"-", "null", "NULL", "N/A", "n/a", "#N/A", "NA", "NaN", "nan", "None", `\N`}

// header is a CSV file's row of column names.
type header struct {
	offset    int // of its line in the file
	separator rune
	columns   []*column
}

// findHeader looks past titles and blank rows, and tries each usual separator. A header with the
// standard names wins over an earlier line with other names.
func findHeader(head string) (found header, ok bool) {
	offset := 0
	for line := range strings.Lines(head) {
		for _, separator := range ",;\t|" {
			row, err := newCSVReader(strings.NewReader(line), separator).Read()
			if err != nil || len(row) < 2 {
				continue
			}
			h := header{offset, separator, columnsOf(row)}
			if isStandardHeader(row) {
				return h, true
			}
			if !ok && h.has(process) && (h.has(event) || h.has(send) || h.has(message)) {
				found, ok = h, true
			}
		}
		offset += len(line)
	}
	return found, ok
}

func newCSVReader(in io.Reader, separator rune) *csv.Reader {
	r := csv.NewReader(in)
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	r.TrimLeadingSpace = separator != '\t' // or it would swallow empty cells
	return r
}

func columnsOf(row []string) []*column {
	columns := make([]*column, len(row))
	for i, cell := range row {
		columns[i] = newColumn(cell)
	}
	return columns
}

func (h *header) has(r role) bool {
	return slices.ContainsFunc(h.columns, func(c *column) bool { return c.role == r })
}

func isStandardHeader(row []string) bool {
	has := func(name string) bool {
		return slices.ContainsFunc(row, func(cell string) bool { return strings.EqualFold(input.Trim(cell), name) })
	}
	return has("process") && has("event")
}

// startsTable reports whether row is a header. Each of several files joined end to end brings one along.
func (h *header) startsTable(row []string) bool {
	return isStandardHeader(row) ||
		slices.EqualFunc(row, h.columns, func(cell string, c *column) bool { return input.Trim(cell) == c.name })
}

func (r *reader) readCSV(h header) error {
	above := strings.Count(r.Head[:h.offset], "\n")
	if input.Trim(r.Head[:h.offset]) != "" {
		r.Notes.Count("skipped the text above the header", r.At(above+1))
	}
	if _, err := r.Discard(h.offset); err != nil {
		return r.At(above+1).Errorf("%w", err)
	}
	// The limit is renewed for each row, so that an unclosed quote cannot swallow the file.
	limited := &io.LimitedReader{R: r.File}
	rows := newCSVReader(limited, h.separator)
	for line := above; ; {
		limited.N = maxRecord
		row, err := rows.Read()
		parseErr, malformed := errors.AsType[*csv.ParseError](err)
		var fault error
		switch {
		case malformed && errors.Is(err, csv.ErrBareQuote) && len(row) == 0:
			r.skip(above + parseErr.StartLine) // a log line with a quotation in it
			continue
		case malformed && len(row) > 0 && parseErr.StartLine == parseErr.Line:
			fault = fmt.Errorf("bad CSV: %w", parseErr.Err)
		case malformed:
			return r.At(above+parseErr.StartLine).Errorf("bad CSV: %w", parseErr.Err)
		case limited.N == 0:
			return r.At(line+1).Errorf("%w", errTooLong)
		case errors.Is(err, io.EOF):
			for i := range r.candidates {
				r.candidates[i].doubtful = r.candidates[i].doubtful && !r.ragged
			}
			r.dropLogLines()
			return nil
		case err != nil:
			return r.At(line+1).Errorf("%w", err)
		}
		line, _ = rows.FieldPos(0)
		line += above
		if fault != nil || !h.startsTable(row) {
			err = r.addRow(&h, row, line, fault)
		} else if err = h.rename(row); err != nil {
			err = r.At(line).Errorf("%w", err)
		} else {
			r.columns = append(r.columns, h.columns[:max(0, min(len(h.columns), maxColumns-len(r.columns)))]...)
		}
		if err != nil {
			return err
		}
	}
}

// addRow takes a row below the header. A fault means that row holds only the cells before it.
func (r *reader) addRow(h *header, row []string, line int, fault error) error {
	var f fields
	fault = cmp.Or(fault, h.fill(&f, row))
	// A log line between the rows has words before its first separator, or where a process should be.
	prose := strings.Contains(input.Trim(row[0]), " ") || strings.Contains(f.text(process), " ")
	short, sure := len(row) < len(h.columns), f.has(send) || f.has(recv) || f.has(timeOfEvent)
	r.ragged = r.ragged || short && sure && !prose
	switch {
	case fault != nil && (!prose || !f.has(process)):
		return r.At(line).Errorf("%w", fault)
	case fault != nil:
		e := &input.Event{Process: f.text(process), Place: r.At(line)}
		r.candidates = append(r.candidates, candidate{Event: e, suspect: true, err: fault})
		return nil
	case len(f.all) == 0:
		return nil
	case len(f.all) == 1 && f.all[0] == h.columns[0] && (!sure || prose):
		r.skip(line)
		return nil
	}
	before := len(r.candidates)
	err := r.add(&f, line, short && !sure)
	if len(r.candidates) > before {
		c := &r.candidates[before]
		c.suspect = prose && (short || c.err != nil || c.badTime)
	}
	return err
}

// dropLogLines skips the suspect rows that nothing ties to the trace: no sound row has their process,
// and none of their messages has another end. If no row is sound, the file itself is at fault.
func (r *reader) dropLogLines() {
	if !slices.ContainsFunc(r.candidates, func(c candidate) bool { return c.suspect }) ||
		!slices.ContainsFunc(r.candidates, func(c candidate) bool { return !c.suspect }) {
		return
	}
	sent, received := map[string]bool{}, map[string]bool{}
	for _, c := range r.candidates {
		mark(sent, c.Send)
		mark(received, c.Recv)
	}
	known := map[string]bool{}
	for _, c := range r.candidates {
		if !c.suspect || anyIn(c.Send, received) || anyIn(c.Recv, sent) {
			known[c.Process] = true
		}
	}
	r.candidates = slices.DeleteFunc(r.candidates, func(c candidate) bool {
		if !known[c.Process] {
			r.Notes.Count(noteSkipped, c.Place)
		}
		return !known[c.Process]
	})
}

// rename takes the columns from a header row.
func (h *header) rename(row []string) error {
	h.columns = columnsOf(row)
	seen := map[[2]int]bool{}
	for _, c := range h.columns {
		key := [2]int{int(c.role), c.rank}
		if c.role != ignored && c.role <= timeOfEvent && seen[key] {
			return fmt.Errorf("the column %q appears twice", spellings[c.role][c.rank])
		}
		seen[key] = true
	}
	return nil
}

func (h *header) fill(f *fields, row []string) error {
	for i, cell := range row {
		if cell = input.Trim(cell); cell == "" {
			continue
		}
		if i >= len(h.columns) {
			return fmt.Errorf("the row has %d cells and the header %d; quote a cell that holds %q",
				len(row), len(h.columns), h.separator)
		}
		switch c := h.columns[i]; {
		case c.role == ignored:
			f.set(c)
		case !utf8.ValidString(cell):
			return errNotUTF8
		case c.role <= event || !slices.Contains(placeholders, cell):
			f.set(c, strings.Clone(cell)) // or the whole row would stay in memory
		}
	}
	return nil
}
