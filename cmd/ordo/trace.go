package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/trace"
)

type traceOptions struct {
	json, summary, svg, shiviz, simulate bool
	relate                               []string
	simulation                           trace.Simulation
}

func newTraceCommand() *cobra.Command {
	var o traceOptions
	cmd := &cobra.Command{
		Use:   "trace FILE...",
		Short: "Put the logs of several machines in causal order",
		Long: `Put the logs of several machines in causal order, and show what their clocks got wrong.

Each FILE is JSON lines, or CSV with the same columns; - is standard input:

  {"process":"A","event":"e1","send":"m1","time":"2026-01-05T10:00:00.120Z"}
  {"process":"B","event":"e2","recv":"m1"}

"time" is optional. Each process's events must be in order, but processes may be
concatenated or interleaved in any way. All output goes to standard output.`,
		Example: `  ordo trace a.jsonl b.jsonl
  ordo trace log.csv --relate e1,e2
  ordo trace log.csv --svg > diagram.svg
  ordo trace --simulate --processes 3 --messages 10 --skew 50ms > log.jsonl`,
		RunE: o.run,
	}
	flags := cmd.Flags()
	flags.BoolVar(&o.json, "json", false, "print a JSON line for each event, or the summary as JSON")
	flags.BoolVar(&o.summary, "summary", false, "print the summary without the timeline")
	flags.StringSliceVar(&o.relate, "relate", nil, "print how two `events` relate: before, after, concurrent or same")
	flags.BoolVar(&o.svg, "svg", false, "print the space-time diagram as SVG")
	flags.BoolVar(&o.shiviz, "shiviz", false, "print a log for ShiViz")
	flags.BoolVar(&o.simulate, "simulate", false, "generate a trace instead of reading one; print it unless another output is chosen")
	flags.IntVar(&o.simulation.Processes, "processes", 3, "processes to simulate")
	flags.IntVar(&o.simulation.Messages, "messages", 10, "messages to simulate")
	flags.DurationVar(&o.simulation.Skew, "skew", 20*time.Millisecond, "distance between the fastest and the slowest simulated clock")
	flags.Uint64Var(&o.simulation.Seed, "seed", 1, "seed of the simulation")
	cmd.MarkFlagsMutuallyExclusive("json", "relate", "svg", "shiviz")
	cmd.MarkFlagsMutuallyExclusive("summary", "relate", "svg", "shiviz")
	return cmd
}

func (o *traceOptions) validate(cmd *cobra.Command, files []string) error {
	for _, name := range []string{"processes", "messages", "skew", "seed"} {
		if cmd.Flags().Changed(name) && !o.simulate {
			return fmt.Errorf("--%s needs --simulate", name)
		}
	}
	switch {
	case cmd.Flags().Changed("relate") && len(o.relate) != 2:
		return errors.New("--relate takes two event names, as in --relate e1,e2")
	case o.simulate && len(files) > 0:
		return errors.New("--simulate reads no file: set --processes, --messages and --skew, and redirect its output")
	case !o.simulate && len(files) == 0:
		return errors.New("name a log file, or - for standard input, or use --simulate")
	case o.svg && len(files) > 0 && strings.HasSuffix(files[len(files)-1], ".svg"):
		return fmt.Errorf("--svg prints to standard output: use --svg > %s", files[len(files)-1])
	}
	return nil
}

func (o *traceOptions) run(cmd *cobra.Command, files []string) error {
	if err := o.validate(cmd, files); err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		// Nearly all of the heap stays live, so letting it double before a collection wastes memory.
		defer debug.SetGCPercent(debug.SetGCPercent(40))
	}
	ctx := cmd.Context()
	out := traceOutput{ctx, cmd.OutOrStdout()}
	if !o.simulate {
		t, err := traceRead(ctx, cmd.InOrStdin(), files)
		if err != nil {
			return err
		}
		return o.print(ctx, out, t)
	}
	records, err := o.simulation.Records()
	if err != nil {
		return err
	}
	if o.json || o.summary || o.svg || o.shiviz || o.relate != nil {
		t, err := trace.New(ctx, records)
		if err != nil {
			return err
		}
		return o.print(ctx, out, t)
	}
	buffered := bufio.NewWriter(out)
	encoder := json.NewEncoder(buffered)
	for record := range records {
		if err := encoder.Encode(record); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

func traceRead(ctx context.Context, stdin io.Reader, files []string) (*trace.Trace, error) {
	var logs []trace.Log
	for _, name := range files {
		if name == "-" {
			logs = append(logs, trace.Log{Name: "standard input", Reader: traceInterruptible(ctx, stdin)})
			continue
		}
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // it was only read
		logs = append(logs, trace.Log{Name: name, Reader: file})
	}
	return trace.Read(ctx, logs...)
}

func (o *traceOptions) print(ctx context.Context, out io.Writer, t *trace.Trace) error {
	switch {
	case o.relate != nil:
		order, err := t.Relate(o.relate[0], o.relate[1])
		if err != nil {
			return err
		}
		answer := order.String()
		if order == clock.Equal {
			answer = "same"
		}
		_, err = fmt.Fprintln(out, answer)
		return err
	case o.svg:
		return t.WriteSVG(out)
	case o.shiviz:
		return t.WriteShiViz(out)
	case o.json && !o.summary:
		return t.WriteJSON(out)
	}
	summary, err := t.Summarize(ctx)
	if err != nil {
		return err
	}
	if o.json {
		return json.NewEncoder(out).Encode(summary)
	}
	text := summary.String()
	if !o.summary {
		if err := t.WriteTimeline(out); err != nil {
			return err
		}
		text = "\n" + text
	}
	_, err = io.WriteString(out, text)
	return err
}

// traceOutput lets Ctrl-C stop a long listing.
type traceOutput struct {
	ctx context.Context
	out io.Writer
}

func (w traceOutput) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.out.Write(p)
}

// traceInterruptible lets Ctrl-C stop a read that is waiting on a terminal or a pipe.
func traceInterruptible(ctx context.Context, in io.Reader) io.Reader {
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(writer, in)
		writer.CloseWithError(err)
	}()
	return reader
}
