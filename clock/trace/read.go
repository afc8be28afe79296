package trace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
	"github.com/ordo-kv/ordo/clock/trace/internal/operations"
	"github.com/ordo-kv/ordo/clock/trace/internal/records"
	"github.com/ordo-kv/ordo/clock/trace/internal/shiviz"
	"github.com/ordo-kv/ordo/clock/trace/internal/spans"
)

// Log is one file of a trace.
type Log struct {
	// Name starts the error messages about this log. It may be empty.
	Name   string
	Reader io.Reader
}

// Options settles what the logs leave open. The zero value suits nearly all of them.
type Options struct {
	// Order says how a process's events are ordered in JSON lines and CSV: "listed" follows the
	// lines, and "time" the process's clock. The default, "auto", is "listed" unless a file lists
	// the newest event first.
	Order string
	// Pattern is a regular expression with the groups host, clock and event. The logs are then read
	// as ShiViz reads them with it.
	Pattern string
	// Execution picks one execution of a ShiViz log that holds several, counted from 1. 0 reads all.
	Execution int
}

// Read is [Options.Read] with the default options.
func Read(ctx context.Context, logs ...Log) (*Trace, error) { return Options{}.Read(ctx, logs...) }

// format is a family of files that can be read together. Its text completes "the file holds".
type format string

const (
	formatRecords format = "events in JSON lines or CSV"
	formatSpans   format = "spans"
	formatShiViz  format = "events with vector clocks"
	formatHistory format = "a history"
)

// detect tells the format from the head of a file. The more specific signs are tried first, since
// a log of one format may quote another.
func (o Options) detect(head string) format {
	switch {
	case o.Pattern != "" || shiviz.HasPattern(head):
		return formatShiViz
	case records.IsStandardJSON(head):
		return formatRecords
	case shiviz.Detect(head):
		return formatShiViz
	case spans.Detect(head), spans.Resembles(head) && !records.HasMessages(head):
		return formatSpans
	case operations.Detect(head):
		return formatHistory
	}
	return formatRecords
}

// Read takes the logs as one trace. It tells their format from their content:
//
//   - JSON objects, or CSV with a header, with the fields of [Record] or other usual names for them;
//   - spans in OpenTelemetry's OTLP JSON, Jaeger's JSON or Zipkin's version 2;
//   - logs with vector clocks, as GoVector writes and ShiViz reads them;
//   - a history of operations, such as the harness's history.jsonl.
//
// Each may be gzipped or in UTF-16. An error names the line or the span at fault, and
// [Trace.Notes] lists what was skipped or assumed.
func (o Options) Read(ctx context.Context, logs ...Log) (*Trace, error) {
	orders := map[string]records.Order{
		"": records.Auto, "auto": records.Auto, "listed": records.Listed, "time": records.ByTime,
	}
	order, known := orders[o.Order]
	switch {
	case !known:
		return nil, fmt.Errorf("the order is auto, listed or time, not %.40q", o.Order)
	case o.Execution < 0:
		return nil, fmt.Errorf("executions are counted from 1, so there is no execution %d", o.Execution)
	}
	l := &loader{Options: o}
	l.spans = spans.NewSet(&l.notes)
	for i, log := range logs {
		if log.Name != "" && slices.ContainsFunc(logs[:i], func(earlier Log) bool { return earlier.Name == log.Name }) {
			return nil, fmt.Errorf("%s is given twice", log.Name)
		}
		if err := l.load(ctx, log); err != nil {
			return nil, err
		}
	}
	return l.finish(ctx, order)
}

// loader gathers the files of a trace, which must all be of one format.
type loader struct {
	Options
	format format
	first  string // the name of the file that set format
	notes  input.Notes

	files  [][]*input.Event
	spans  *spans.Set
	shiviz shiviz.Log
}

func (l *loader) load(ctx context.Context, log Log) error {
	file, err := input.Open(ctx, log.Name, log.Reader, &l.notes)
	if err != nil {
		return err
	}
	if len(file.Head) < input.HeadSize && strings.Trim(file.Head, " \t\n[]") == "" {
		l.notes.Count("skipped an empty file", file.At(1))
		return nil
	}
	switch found := l.detect(file.Head); {
	case l.format == "":
		l.format, l.first = found, log.Name
	case found != l.format:
		return file.At(1).Errorf("this file holds %s, but %q holds %s; read them separately", found, l.first, l.format)
	case found == formatHistory:
		return file.At(1).Errorf("each history has its own clients and its own clock; read them separately")
	}
	var events []*input.Event
	switch l.format {
	case formatSpans:
		return l.spans.Read(file)
	case formatShiViz:
		return l.shiviz.Read(file, l.Pattern)
	case formatHistory:
		events, err = operations.Read(ctx, file)
	case formatRecords:
		events, err = records.Read(file)
	}
	if errors.Is(err, records.ErrFormat) {
		return file.At(1).Errorf(`want JSON lines, or CSV with a header, that name "process" and "event"; ` +
			"or spans in the JSON of OpenTelemetry, Jaeger or Zipkin; or a ShiViz log; or a history")
	}
	l.files = append(l.files, events)
	return err
}

func (l *loader) finish(ctx context.Context, order records.Order) (*Trace, error) {
	if l.Execution > 1 && l.format != formatShiViz {
		return nil, fmt.Errorf("there is no execution %d: only a ShiViz log holds several", l.Execution)
	}
	var events []*input.Event
	var err error
	switch l.format {
	case formatSpans:
		graph, err := l.spans.Link(ctx)
		if err != nil {
			return nil, err
		}
		return &Trace{format: formatSpans, spans: graph, processes: graph.Hosts, notes: l.notes.List()}, nil
	case formatShiViz:
		events, err = l.shiviz.Events(ctx, l.Execution, &l.notes)
	case formatHistory:
		events = l.files[0]
	case formatRecords:
		events = records.Arrange(l.files, order, &l.notes)
	}
	if err != nil {
		return nil, err
	}
	return build(ctx, l.format, events, &l.notes)
}
