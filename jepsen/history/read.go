package history

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
)

const (
	maxDepth     = 100
	maxEntrySize = 64 << 20
	windowSize   = 64 << 10
	// An entry longer than this is measured before it is built, so that refusing it costs little.
	largeEntry = 1 << 20
)

// reader slides a window over the input, and hands whole entries in it to a parser.
type reader struct {
	ctx     context.Context
	source  io.Reader
	buffer  []byte
	window  []byte // the part of buffer that is not yet consumed
	atEnd   bool   // the window holds all that is left
	line    int    // of the window's first byte
	parser  parser
	entries *collector
	survey  survey
}

// add keeps the entry that the parser has just read.
func (r *reader) add(op *Op) error {
	r.survey.add(r.entries.count, op, &r.parser.details)
	if last := r.entries.last(); last != nil && last.Line == op.Line {
		last.SharesLine, op.SharesLine = true, true
	}
	return r.entries.add(r.ctx, *op)
}

func (r *reader) errorf(format string, args ...any) error {
	return &Error{Line: r.line, Cause: fmt.Sprintf(format, args...)}
}

func (r *reader) consume(n int) {
	r.line += bytes.Count(r.window[:n], []byte{'\n'})
	r.window = r.window[n:]
}

// extend reads more into the window, which grows fast so that a long entry is parsed few times.
func (r *reader) extend() error {
	if r.ctx.Err() != nil {
		return context.Cause(r.ctx)
	}
	if len(r.window) > maxEntrySize {
		return r.errorf("an entry is longer than %d MiB", maxEntrySize>>20)
	}
	size := max(4*len(r.window), windowSize)
	if size > maxEntrySize/2 {
		size = maxEntrySize + 1
	}
	if size > len(r.buffer) {
		r.buffer = make([]byte, size)
	}
	filled := copy(r.buffer, r.window)
	var err error
	for filled < len(r.buffer) && err == nil {
		var n int
		n, err = r.source.Read(r.buffer[filled:])
		filled += n
	}
	r.window = r.buffer[:filled]
	r.atEnd = errors.Is(err, io.EOF)
	if err == nil || r.atEnd {
		return nil
	}
	r.consume(filled)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return r.errorf("the compressed data is truncated")
	}
	return fmt.Errorf("line %d: %w", r.line, err)
}

// skipBlank consumes space, commas and comments, and reports whether anything follows them.
func (r *reader) skipBlank() (more bool, err error) {
	for {
		p := r.parser.start(r.window)
		if p.skipBlank() || r.atEnd {
			r.consume(p.pos)
			return len(r.window) > 0, nil
		}
		// The window may end inside a comment, which is then read again from its start.
		r.consume(bytes.LastIndexByte(r.window, '\n') + 1)
		if bytes.IndexByte(r.window, ';') < 0 {
			r.consume(len(r.window))
		}
		if err := r.extend(); err != nil {
			return false, err
		}
	}
}

// isStructured tells EDN and JSON from the text forms, whose lines may also start with a bracket.
func (r *reader) isStructured() (bool, error) {
	for {
		if more, err := r.skipBlank(); !more {
			return true, err
		}
		p := r.parser.start(r.window)
		switch p.data[0] {
		case '{', '(':
			return true, nil
		case '[', '#':
			p.pos++
		default:
			return false, nil
		}
		switch more := p.skipBlank(); {
		case more && p.data[0] == '#':
			return p.pos == 1, nil
		case more:
			return bytes.IndexByte([]byte("{[]#"), p.data[p.pos]) >= 0, nil
		case r.atEnd:
			return true, nil
		}
		if err := r.extend(); err != nil {
			return false, err
		}
	}
}

func (r *reader) readStructured() error {
	var closer byte // of the vector or list around the entries, while it is open
	for first, closed := true, false; ; first = false {
		more, err := r.skipBlank()
		switch {
		case err != nil:
			return err
		case !more && closer != 0:
			return r.errorf("the file is truncated: it ends before the history's closing %q", closer)
		case !more:
			return nil
		case closed:
			return r.errorf("unexpected %s after the end of the history", excerpt(r.window))
		case first && (r.window[0] == '[' || r.window[0] == '('):
			closer = closerOf(r.window[0])
			r.consume(1)
		case closer != 0 && r.window[0] == closer:
			closer, closed = 0, true
			r.consume(1)
		default:
			if err := r.readEntry(); err != nil {
				return err
			}
		}
	}
}

func (r *reader) readEntry() error {
	for measured := false; ; {
		p := r.parser.start(r.window)
		p.skipping = len(r.window) > largeEntry && !measured
		op := Op{Index: r.entries.count, Line: r.line}
		found, err := p.entry(&op)
		switch {
		case err == nil && p.skipping:
			measured = true
		case err == nil:
			r.consume(p.pos)
			if !found {
				return nil
			}
			return r.add(&op)
		case !errors.Is(err, errShort):
			r.consume(p.pos)
			return r.errorf("%v", err)
		case r.atEnd:
			return r.errorf("the file is truncated: it ends inside this entry")
		default:
			if err := r.extend(); err != nil {
				return err
			}
		}
	}
}
