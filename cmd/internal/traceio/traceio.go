// Package traceio connects "ordo trace" to files, standard input and standard output, so that
// Ctrl-C stops it wherever it is.
package traceio

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"iter"
	"os"
	"runtime/debug"

	"github.com/ordo-kv/ordo/clock/trace"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

// Read reads the named files as one trace. The name "-" is stdin.
func Read(ctx context.Context, options trace.Options, stdin io.Reader, files []string) (*trace.Trace, error) {
	var logs []trace.Log
	for _, name := range files {
		if name == "-" {
			logs = append(logs, trace.Log{Name: "standard input", Reader: textfile.Interruptible(ctx, stdin)})
			continue
		}
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // it was only read
		logs = append(logs, trace.Log{Name: name, Reader: file})
	}
	return options.Read(ctx, logs...)
}

// WriteRecords writes a log as JSON lines.
func WriteRecords(out io.Writer, records iter.Seq[trace.Record]) error {
	buffered := bufio.NewWriter(out)
	encoder := json.NewEncoder(buffered)
	for record := range records {
		if err := encoder.Encode(record); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// Output returns a writer that fails once ctx has ended, which stops a long listing.
func Output(ctx context.Context, out io.Writer) io.Writer { return output{ctx, out} }

type output struct {
	ctx context.Context
	out io.Writer
}

func (w output) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.out.Write(p)
}

// CollectSooner lowers the garbage collector's target, unless GOGC sets one, until restore is
// called. Nearly all of a trace stays live, so letting the heap double would waste memory.
func CollectSooner() (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	previous := debug.SetGCPercent(40)
	return func() { debug.SetGCPercent(previous) }
}
