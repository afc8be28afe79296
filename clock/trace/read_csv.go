package trace

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	columnNames = []string{"process", "event", "send", "recv", "time"}
	errFormat   = errors.New(`want JSON lines, or CSV with a header that names "process" and "event"`)
)

// header is a CSV file's row of column names.
type header struct {
	offset    int // of its line in the file
	separator rune
	names     []string
}

// findHeader looks past titles and blank rows, and tries each usual separator.
func findHeader(head string) (header, bool) {
	offset := 0
	for line := range strings.Lines(head) {
		for _, separator := range ",;\t|" {
			if row, err := newCSVReader(strings.NewReader(line), separator).Read(); err == nil && isHeader(row) {
				return header{offset, separator, normalise(row)}, true
			}
		}
		offset += len(line)
	}
	return header{}, false
}

func newCSVReader(in io.Reader, separator rune) *csv.Reader {
	r := csv.NewReader(in)
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	r.TrimLeadingSpace = separator != '\t' // or it would swallow empty cells
	return r
}

func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })
}

func isHeader(row []string) bool {
	has := func(name string) bool {
		return slices.ContainsFunc(row, func(cell string) bool { return strings.EqualFold(trim(cell), name) })
	}
	return has("process") && has("event")
}

func normalise(row []string) []string {
	names := make([]string, len(row))
	for i, cell := range row {
		names[i] = strings.ToLower(trim(cell))
	}
	return names
}

func readCSV(in *bufio.Reader, head string, add func(fields, int) error) (int, error) {
	h, found := findHeader(head)
	if !found {
		return 1, errFormat
	}
	above := strings.Count(head[:h.offset], "\n")
	if _, err := in.Discard(h.offset); err != nil {
		return above + 1, err
	}
	// The limit is renewed for each row, so that an unclosed quote cannot swallow the file.
	limited := &io.LimitedReader{R: in}
	r := newCSVReader(limited, h.separator)
	for line := above; ; {
		limited.N = maxRecord
		row, err := r.Read()
		if parseErr, ok := errors.AsType[*csv.ParseError](err); ok {
			return above + parseErr.StartLine, fmt.Errorf("bad CSV: %w", parseErr.Err)
		}
		switch {
		case limited.N == 0:
			return line + 1, errTooLong
		case errors.Is(err, io.EOF):
			return line, nil
		case err != nil:
			return line + 1, err
		}
		line, _ = r.FieldPos(0)
		line += above
		f, err := h.fields(row)
		if err == nil && f != (fields{}) {
			err = add(f, line)
		}
		if err != nil {
			return line, err
		}
	}
}

// fields picks the known columns out of a row. A header, which each of several files joined end to
// end brings along, gives no fields and names the columns from there on.
func (h *header) fields(row []string) (fields, error) {
	if isHeader(row) {
		h.names = normalise(row)
		for i, name := range h.names {
			if slices.Contains(columnNames, name) && slices.Contains(h.names[:i], name) {
				return fields{}, fmt.Errorf("the column %q appears twice", name)
			}
		}
		return fields{}, nil
	}
	var f fields
	targets := [...]*scalar{&f.Process, &f.Event, &f.Send, &f.Recv, &f.Time}
	for i, cell := range row {
		if cell = trim(cell); cell == "" {
			continue
		}
		if i >= len(h.names) {
			return f, fmt.Errorf("the row has %d cells and the header %d; quote a cell that holds %q", len(row), len(h.names), h.separator)
		}
		if column := slices.Index(columnNames, h.names[i]); column >= 0 {
			if !utf8.ValidString(cell) {
				return f, errNotUTF8
			}
			*targets[column] = scalar(strings.Clone(cell)) // or the whole row would stay in memory
		}
	}
	return f, nil
}
