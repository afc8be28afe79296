package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/trace"
	"github.com/ordo-kv/ordo/cmd/internal/traceio"
)

type traceOptions struct {
	json, summary, svg, shiviz, simulate bool
	relate                               []string
	reading                              trace.Options
	simulation                           trace.Simulation
}

func newTraceCommand() *cobra.Command {
	var o traceOptions
	cmd := &cobra.Command{
		Use:   "trace FILE...",
		Short: "Put the logs or spans of several machines in causal order",
		Long: `Put the logs or spans of several machines in causal order, and show what their
clocks got wrong. The format of each FILE is detected; - is standard input:

  - spans in OpenTelemetry's OTLP JSON, Jaeger's JSON or Zipkin's v2 JSON
  - GoVector and ShiViz logs
  - the history.jsonl of a test
  - JSON lines like these, or CSV with the same columns ("time" is optional):

    {"process":"A","event":"e1","send":"m1","time":"2026-01-05T10:00:00.120Z"}
    {"process":"B","event":"e2","recv":"m1"}

Files may be gzipped. The result goes to standard output, and notes on what was
skipped or assumed go to standard error.`,
		Example: `  ordo trace spans.json.gz --summary
  ordo trace a.jsonl b.jsonl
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
	flags.StringVar(&o.reading.Order, "order", "auto",
		"order of a process's lines: listed, time, or auto to notice newest first")
	flags.StringVar(&o.reading.Pattern, "pattern", "", "ShiViz `regexp` with the groups host, clock and event")
	flags.IntVar(&o.reading.Execution, "execution", 0, "read only execution `N` of a ShiViz log that holds several")
	flags.BoolVar(&o.simulate, "simulate", false,
		"generate a trace instead of reading one; print it unless another output is chosen")
	flags.IntVar(&o.simulation.Processes, "processes", 3, "processes to simulate")
	flags.IntVar(&o.simulation.Messages, "messages", 10, "messages to simulate")
	flags.DurationVar(&o.simulation.Skew, "skew", 20*time.Millisecond,
		"distance between the fastest and the slowest simulated clock")
	flags.Uint64Var(&o.simulation.Seed, "seed", 1, "seed of the simulation")
	cmd.MarkFlagsMutuallyExclusive("json", "relate", "svg", "shiviz")
	cmd.MarkFlagsMutuallyExclusive("summary", "relate", "svg", "shiviz")
	for _, name := range []string{"order", "pattern", "execution"} {
		cmd.MarkFlagsMutuallyExclusive("simulate", name)
	}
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
	defer traceio.CollectSooner()()
	ctx := cmd.Context()
	out := traceio.Output(ctx, cmd.OutOrStdout())
	if o.simulate {
		return o.printSimulation(ctx, out)
	}
	t, err := traceio.Read(ctx, o.reading, cmd.InOrStdin(), files)
	if err != nil {
		return err
	}
	// The notes come last, where a long timeline does not push them off the screen.
	err = o.print(ctx, out, t)
	for _, note := range t.Notes() {
		cmd.PrintErrln("note:", note)
	}
	return err
}

// printSimulation prints the simulated log, or analyses it if an output is chosen.
func (o *traceOptions) printSimulation(ctx context.Context, out io.Writer) error {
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
	return traceio.WriteRecords(out, records)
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
