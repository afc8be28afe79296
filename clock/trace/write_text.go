package trace

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"
)

const (
	// maxColumn keeps one long name from widening every row.
	maxColumn = 40
	// maxDense is the most processes for which a vector is printed with its zeros.
	maxDense = 16
	// maxListed bounds the lists in a summary's text.
	maxListed = 10
)

// column is one column of the timeline.
type column struct {
	title string
	cell  func(e *event) string
	width int
}

// WriteTimeline writes the timeline as a table for people to read.
func (t *Trace) WriteTimeline(w io.Writer) error {
	columns := t.columns()
	// Widths come from an even sample: a table writer would hold a million rows in memory.
	for c := range columns {
		col := &columns[c]
		col.width = utf8.RuneCountInString(col.title)
		for i := len(t.timeline) - 1; i >= 0; i -= 1 + len(t.timeline)/10_000 {
			col.width = max(col.width, min(maxColumn, utf8.RuneCountInString(col.cell(t.events[t.timeline[i]]))))
		}
	}
	row := func(b []byte, cell func(column) string) []byte {
		owed := 0 // padding is written only before more text
		for _, col := range columns {
			text := cell(col)
			if text != "" {
				for ; owed > 0; owed-- {
					b = append(b, ' ')
				}
				b = append(b, text...)
			}
			owed += max(col.width-utf8.RuneCountInString(text), 0) + 2
		}
		return b
	}
	head := row(nil, func(col column) string { return col.title })
	return t.writeEvents(w, string(head)+"\n", func(b []byte, e *event) []byte {
		return row(b, func(col column) string { return col.cell(e) })
	})
}

func (t *Trace) columns() []column {
	columns := []column{
		{title: "PROCESS", cell: func(e *event) string { return printable(t.processes[e.process]) }},
		{title: "EVENT", cell: func(e *event) string { return printable(e.name) }},
		{title: "MESSAGE", cell: (*event).action},
		{title: "LAMPORT", cell: func(e *event) string { return strconv.Itoa(int(e.lamport)) }},
		{title: "VECTOR" + t.vectorLegend(), cell: t.vectorText},
	}
	if t.timed {
		layout := t.timeLayout()
		format := func(wall int64) string { return time.Unix(0, wall).UTC().Format(layout) }
		columns = append(columns,
			column{title: "TIME (UTC)", cell: func(e *event) string {
				if e.wall == noTime {
					return "-"
				}
				return format(e.wall)
			}},
			column{title: "HLC", cell: func(e *event) string {
				if e.hlc.Wall == 0 && e.wall == noTime { // no time has been heard of yet
					return "+" + strconv.Itoa(int(e.hlc.Logical))
				}
				return format(e.hlc.Wall) + "+" + strconv.Itoa(int(e.hlc.Logical))
			}})
	}
	return append(columns, column{cell: t.remark})
}

// remark points out a receive that wall time puts before its send, or a message that is lost.
func (t *Trace) remark(e *event) string {
	var remarks []string
	if by := t.early(e); by > 0 {
		remarks = append(remarks, by.String()+" before its send")
	}
	if e.send != "" && !e.received {
		remarks = append(remarks, "never received")
	}
	return strings.Join(remarks, "; ")
}

// timeLayout shows the date only if it changes, and only as many decimals as the times have.
func (t *Trace) timeLayout() string {
	const day = int64(24 * time.Hour)
	layout, decimals, unit, firstDay := time.TimeOnly, 3, int64(time.Millisecond), int64(noTime)
	for i := range t.events {
		wall := t.events[i].wall
		if wall == noTime {
			continue
		}
		if firstDay == noTime {
			firstDay = wall / day
		} else if wall/day != firstDay {
			layout = "2006-01-02T" + time.TimeOnly
		}
		for wall%unit != 0 {
			decimals, unit = decimals+3, unit/1000
		}
	}
	return layout + "." + strings.Repeat("0", decimals)
}

// vectorLegend names the entries of vectorText, if they do not name themselves.
func (t *Trace) vectorLegend() string {
	if len(t.processes) > maxDense {
		return ""
	}
	names := make([]string, len(t.processes))
	for i, name := range t.processes {
		names[i] = printable(name)
	}
	return " [" + strings.Join(names, ",") + "]"
}

func (t *Trace) vectorText(e *event) string {
	b := make([]byte, 0, 128)
	if len(t.processes) > maxDense {
		for process, n := range t.counters(e) {
			b = append(append(append(b, ','), printable(t.processes[process])...), ':')
			b = strconv.AppendUint(b, uint64(n), 10)
		}
	} else {
		for process := range t.processes {
			b = strconv.AppendUint(append(b, ','), uint64(e.knows(int32(process))), 10)
		}
	}
	b[0] = '['
	return string(append(b, ']'))
}

// String returns the summary for people to read, in several lines.
func (s Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Events: %d. Processes: %d. Messages: %d, with %d never received.\n", s.Events, s.Processes, s.Messages, s.Lost)
	fmt.Fprintf(&b, "Concurrent pairs: %d of %d (%s).\n", s.Concurrent, s.Pairs, percent(s.Concurrent, s.Pairs))
	if s.Wall != nil {
		s.Wall.describe(&b, s.Receives)
	}
	s.Costs.describe(&b, s.Events)
	return b.String()
}

func percent(part, whole int64) string {
	if part == 0 {
		return "0%"
	}
	share := 100 * float64(part) / float64(whole)
	decimals := 1
	for shown := share; shown < 0.1; shown *= 10 {
		decimals++
	}
	return strconv.FormatFloat(share, 'f', decimals, 64) + "%"
}

func (w *WallSummary) describe(b *strings.Builder, receives int) {
	fmt.Fprintf(b, "Receives that wall time puts before their sends: %d of %d.\n", len(w.Early), receives)
	var lines []string
	for _, e := range w.Early[:min(len(w.Early), maxListed)] {
		lines = append(lines, fmt.Sprintf("%s receives %s %v before %s sends it", printable(e.Receive), printable(e.Message), e.By, printable(e.Send)))
	}
	list(b, lines, len(w.Early))
	if w.Backsteps > 0 {
		fmt.Fprintf(b, "Times that a process's own clock goes back: %d.\n", w.Backsteps)
	}
	fmt.Fprintf(b, "Least skew that explains the times: %v.\n", w.LeastSkew)
	if w.Behind == nil {
		b.WriteString("  No fixed offsets fit, so a clock drifted or stepped.\n")
	}
	lines = nil
	for _, process := range slices.Sorted(maps.Keys(w.Behind)) {
		if by := w.Behind[process]; by > 0 {
			lines = append(lines, fmt.Sprintf("%s is at least %v behind the fastest clock", printable(process), by))
		}
	}
	list(b, lines[:min(len(lines), maxListed)], len(lines))
}

func list(b *strings.Builder, lines []string, total int) {
	for _, line := range lines {
		fmt.Fprintf(b, "  %s\n", line)
	}
	if total > len(lines) {
		fmt.Fprintf(b, "  and %d more\n", total-len(lines))
	}
}

func (c Costs) describe(b *strings.Builder, events int) {
	fmt.Fprintf(b, "\nWrong answers on %d ordered and %d concurrent pairs", c.Ordered, c.Concurrent)
	if c.Judged < events {
		fmt.Fprintf(b, ", among %d events sampled in runs from the first %d", c.Judged, c.Replayed)
	}
	b.WriteString(":\n")
	rows := "CLOCK\tBYTES\tFALSE ORDER\tMISSED\tREVERSED\n"
	for _, k := range c.Clocks {
		rows += fmt.Sprintf("%s\t%.1f\t%d\t%d\t%d\n", k.Clock, k.Bytes, k.FalseOrder, k.Missed, k.Reversed)
	}
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	_, _ = io.WriteString(table, rows) // a Builder never fails
	_ = table.Flush()
}
