package history

import (
	"bufio"
	"io"
	"strconv"
)

// The first entry that a Writer writes carries the format's version in a field of its own, which
// other tools pass over as they do any field that they do not know.
const (
	formatField   = "ordo_format"
	formatVersion = 1
)

const finalField = "final?"

// Writer writes a history as JSON, one entry to a line. It is not safe for concurrent use.
type Writer struct {
	out     *bufio.Writer
	started bool
}

// NewWriter returns a Writer that buffers its output to w. Call Flush when done.
func NewWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriter(w)} }

// Write adds an entry.
func (w *Writer) Write(op Op) error {
	b := w.out.AvailableBuffer()
	b = strconv.AppendInt(append(b, `{"index":`...), int64(op.Index), 10)
	b = strconv.AppendInt(append(b, `,"time":`...), op.Time, 10)
	b = op.Process.appendJSON(append(b, `,"process":`...))
	b = appendQuoted(append(b, `,"type":`...), op.Type.String())
	b = appendQuoted(append(b, `,"f":`...), op.F)
	if !op.Key.IsNil() {
		b = op.Key.appendJSON(append(b, `,"key":`...))
	}
	b = op.Value.appendJSON(append(b, `,"value":`...))
	if op.Final {
		b = append(b, `,"`+finalField+`":true`...)
	}
	if op.Node != "" {
		b = appendQuoted(append(b, `,"node":`...), op.Node)
	}
	if op.Error != "" {
		b = appendQuoted(append(b, `,"error":`...), op.Error)
	}
	if !w.started {
		w.started = true
		b = strconv.AppendInt(append(b, `,"`+formatField+`":`...), formatVersion, 10)
	}
	_, err := w.out.Write(append(b, "}\n"...))
	return err
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }
