package trace

import (
	"context"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
	"github.com/ordo-kv/ordo/clock/trace/internal/spans"
)

func causeIDs(s *spans.Span) []string {
	ids := make([]string, len(s.Causes))
	for i, cause := range s.Causes {
		ids[i] = cause.ID
	}
	return ids
}

func (t *Trace) spanEvents(yield func(Event) bool) {
	for _, s := range t.spans.Timeline {
		causes := strings.Join(causeIDs(s), ",")
		record := Record{Process: s.Origin.Host, Event: s.ID, Recv: causes, Time: timeOf(s.Start)}
		if !yield(Event{Record: record, Lamport: uint64(s.Lamport), HLC: s.HLC}) {
			return
		}
	}
}

func (t *Trace) writeSpansJSON(w io.Writer) error {
	return writeRows(w, "", t.Len(), func(b []byte, row int) []byte {
		s := t.spans.Timeline[row]
		b = appendJSON(append(b, `{"event":`...), s.ID)
		b = appendJSON(append(b, `,"process":`...), s.Origin.Host)
		b = appendJSON(append(b, `,"trace":`...), t.spans.TraceID(s))
		b = appendJSON(append(b, `,"service":`...), s.Origin.Service)
		b = appendJSON(append(b, `,"name":`...), s.Name)
		b = appendTime(appendList(append(b, `,"causes":`...), causeIDs(s)), s.Start)
		if s.End != noTime {
			b = strconv.AppendInt(append(b, `,"duration_ns":`...), s.End-s.Start, 10)
		}
		b = strconv.AppendUint(append(b, `,"lamport":`...), uint64(s.Lamport), 10)
		return append(appendJSON(append(b, `,"hlc":`...), s.HLC.String()), '}')
	})
}

func (t *Trace) spanColumns() []column {
	timeline := t.spans.Timeline
	of := func(title string, cell func(s *spans.Span) string) column {
		return column{title: title, cell: func(row int) string { return cell(timeline[row]) }}
	}
	layout := timeLayout(len(timeline), func(row int) int64 { return timeline[row].Start })
	return []column{
		of("HOST", func(s *spans.Span) string { return printable(s.Origin.Host) }),
		of("SERVICE", func(s *spans.Span) string { return printable(s.Origin.Service) }),
		of("NAME", func(s *spans.Span) string { return printable(s.Name) }),
		of("SPAN", func(s *spans.Span) string { return printable(s.ID) }),
		of("CAUSES", func(s *spans.Span) string { return printable(strings.Join(causeIDs(s), ",")) }),
		of("START (UTC)", func(s *spans.Span) string { return formatTime(s.Start, layout) }),
		of("DURATION", func(s *spans.Span) string {
			if s.End == noTime {
				return "-"
			}
			return time.Duration(s.End - s.Start).String()
		}),
		of("", func(s *spans.Span) string {
			var most int64
			for _, cause := range s.Causes {
				by, _ := s.Early(cause)
				most = max(most, by)
			}
			if most == 0 {
				return ""
			}
			return time.Duration(most).String() + " before its cause"
		}),
	}
}

// byHost returns the first spans of the timeline as events, with each host's in one sequence, for
// the outputs that need a line for each host. Its vectors put unrelated spans of a host in order.
func (t *Trace) byHost(limit int) (*Trace, error) {
	timeline := t.spans.Timeline[:min(t.Len(), limit)]
	events, of := make([]*input.Event, len(timeline)), make(map[*spans.Span]*input.Event, len(timeline))
	file := &input.File{}
	for i, s := range timeline {
		e := &input.Event{
			Process: s.Origin.Host, Name: strings.TrimSpace(s.ID + " " + s.Name),
			Time: input.Time{Wall: s.Start, Unit: int32(s.Resolution())}, Place: file.At(i + 1),
		}
		for _, cause := range s.Causes {
			if sender := of[cause.Span]; sender.Process != e.Process {
				if sender.Send == nil {
					sender.Send = []string{t.spans.TraceID(cause.Span) + ":" + cause.ID}
				}
				e.Recv = append(e.Recv, sender.Send[0])
			}
		}
		events[i], of[s] = e, e
	}
	return build(context.Background(), formatSpans, events, &input.Notes{})
}
