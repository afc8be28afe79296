// Package input holds what the readers of all trace formats share: files, events, times and notes.
package input

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

// HeadSize is how much of a file is looked at to find its format.
const HeadSize = 64 << 10

// Event is one event as a reader found it. Readers return each process's events in order.
type Event struct {
	Process, Name string
	// Send and Recv name the messages that the event sends and receives. It receives first.
	Send, Recv []string
	Time
	// Execution tells apart the independent runs that one log may hold.
	Execution int32
	Place     Place
}

// File is an open log, as UTF-8 with LF for every line end. Reads fail once its context has ended.
type File struct {
	*bufio.Reader
	// Name starts the messages about the file. It may be empty.
	Name string
	// Head is a copy of the first HeadSize bytes, which have not been consumed.
	Head  string
	Notes *Notes
}

// Open undoes gzip and UTF-16, and reads the head of the file.
func Open(ctx context.Context, name string, r io.Reader, notes *Notes) (*File, error) {
	f := &File{Name: name, Notes: notes}
	text, err := textfile.NewReader(r)
	if err != nil {
		return nil, f.At(1).Errorf("%w", err)
	}
	f.Reader = bufio.NewReaderSize(&lineReader{ctx: ctx, in: text}, HeadSize)
	head, err := f.Peek(HeadSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, f.At(1+bytes.Count(head, []byte{'\n'})).Errorf("%w", err)
	}
	f.Head = string(head)
	return f, nil
}

// Place is a line of a file.
type Place struct {
	file *File
	line int
}

// At returns the place of a line, counted from 1.
func (f *File) At(line int) Place { return Place{f, line} }

func (p Place) String() string {
	if p.file.Name == "" {
		return fmt.Sprintf("line %d", p.line)
	}
	return fmt.Sprintf("%s: line %d", p.file.Name, p.line)
}

// Errorf returns an error that starts with the place.
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%v: %w", p, fmt.Errorf(format, args...))
}

// Trim removes space, and the byte-order marks that files joined end to end leave behind.
func Trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })
}

// Canonical makes names that look alike the same: systems differ in how they compose accents.
func Canonical(name string) string { return norm.NFC.String(Trim(name)) }

// FoldKey returns a field's name in lower case with only its letters and digits, so that span_id,
// spanID and "Span Id" are one name.
func FoldKey(key string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

var errTruncated = errors.New("the compressed data is cut short")

// lineReader turns CRLF and a lone CR into LF.
type lineReader struct {
	ctx     context.Context
	in      io.Reader
	afterCR bool
}

func (r *lineReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.in.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errTruncated
	}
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
