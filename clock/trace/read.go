package trace

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

const (
	// maxRecord bounds one line or object.
	maxRecord = 1 << 20
	// headSize is how much of a file is looked at to find its format and its header.
	headSize = 64 << 10
	// blank may come between records. Files joined end to end leave byte-order marks there.
	blank = " \t\r\n\ufeff"
)

var (
	errNotUTF8 = errors.New("the text is not UTF-8; save the file as UTF-8 or UTF-16")
	errTooLong = fmt.Errorf("the record is longer than %d bytes", maxRecord)
)

// Log is one file of a trace.
type Log struct {
	// Name starts the error messages about this log. It may be empty.
	Name   string
	Reader io.Reader
}

// Read stamps the events of the logs, taken as one. Each is JSON objects, usually one to a line, or
// CSV with a header, and may be gzipped or in UTF-16. The fields are those of [Record]; others are
// ignored. Each process's events must be in order. An error names the line at fault.
func Read(ctx context.Context, logs ...Log) (*Trace, error) {
	b := newBuilder()
	for _, log := range logs {
		b.trace.files = append(b.trace.files, log.Name)
		line, err := readLog(log.Reader, func(f fields, line int) error {
			when, err := parseTime(string(f.Time))
			if err != nil {
				return err
			}
			return b.add(ctx, Record{string(f.Process), string(f.Event), string(f.Send), string(f.Recv), when}, line)
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", place(log.Name, line), err)
		}
	}
	return b.finish(ctx)
}

// fields is a record as text.
type fields struct {
	Process, Event, Send, Recv, Time scalar
}

// readLog calls add with each record. With an error it returns the line at fault.
func readLog(r io.Reader, add func(f fields, line int) error) (int, error) {
	text, err := textfile.NewReader(r)
	if err != nil {
		return 1, err
	}
	in := bufio.NewReaderSize(&lineReader{in: text}, headSize)
	head, err := in.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return 1 + bytes.Count(head, []byte{'\n'}), err
	}
	if start := bytes.TrimLeft(head, blank+"["); len(start) == 0 || start[0] == '{' || start[0] == ']' {
		return readJSON(in, add)
	}
	return readCSV(in, string(head), add)
}

// lineReader turns CRLF and a lone CR into LF.
type lineReader struct {
	in      io.Reader
	afterCR bool
}

func (r *lineReader) Read(p []byte) (int, error) {
	n, err := r.in.Read(p)
	if !r.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, c := range p[:n] {
		switch {
		case c == '\r':
			kept = append(kept, '\n')
		case c != '\n' || !r.afterCR:
			kept = append(kept, c)
		}
		r.afterCR = c == '\r'
	}
	return len(kept), err
}
