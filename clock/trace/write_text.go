package trace

import (
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	// maxColumn keeps one long name from widening every row.
	maxColumn = 40
	// maxDense is the most processes for which a vector is printed with its zeros.
	maxDense = 16
)

// column is one column of the timeline.
type column struct {
	title string
	cell  func(row int) string
	width int
}

// WriteTimeline writes the timeline as a table for people to read.
func (t *Trace) WriteTimeline(w io.Writer) error {
	columns := t.columns()
	if t.format == formatShiViz || t.format == formatHistory {
		// Their events are sentences of any length, which would push the other columns out of line.
		last := len(columns) - 1
		columns = slices.Concat(columns[:1], columns[2:last], columns[1:2], columns[last:])
	}
	// Widths come from an even sample: a table writer would hold a million rows in memory.
	for c := range columns {
		col := &columns[c]
		col.width = utf8.RuneCountInString(col.title)
		for i := t.Len() - 1; i >= 0; i -= 1 + t.Len()/10_000 {
			col.width = max(col.width, min(maxColumn, utf8.RuneCountInString(col.cell(i))))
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
	return writeRows(w, string(head)+"\n", t.Len(), func(b []byte, i int) []byte {
		return row(b, func(col column) string { return col.cell(i) })
	})
}

func (t *Trace) columns() []column {
	if t.spans != nil {
		return t.spanColumns()
	}
	of := func(title string, cell func(e *event) string) column {
		return column{title: title, cell: func(row int) string { return cell(t.at(row)) }}
	}
	layout := timeLayout(t.Len(), func(row int) int64 { return t.at(row).Wall })
	wall := of("TIME (UTC)", func(e *event) string { return formatTime(e.Wall, layout) })
	columns := []column{
		of("PROCESS", func(e *event) string { return printable(e.Process) }),
		of("EVENT", func(e *event) string { return printable(e.Name) }),
	}
	if t.format == formatSpans { // from byHost, whose stamps would mislead
		return append(columns, wall, of("", t.remark))
	}
	columns = append(columns,
		of("MESSAGE", (*event).action),
		of("LAMPORT", func(e *event) string { return strconv.Itoa(int(e.lamport)) }),
		of("VECTOR"+t.vectorLegend(), t.vectorText))
	if t.timed {
		columns = append(columns, wall, of("HLC", func(e *event) string {
			if e.hlc.Wall == 0 && e.Wall == noTime { // no time has been heard of yet
				return "+" + strconv.Itoa(int(e.hlc.Logical))
			}
			return formatTime(e.hlc.Wall, layout) + "+" + strconv.Itoa(int(e.hlc.Logical))
		}))
	}
	return append(columns, of("", t.remark))
}

// remark points out a receive that wall time puts before its send, and a message with one end missing.
func (t *Trace) remark(e *event) string {
	var remarks []string
	if by := t.earliest(e); by > 0 {
		remarks = append(remarks, by.String()+" before its send")
	}
	if len(e.from) < len(e.Recv) {
		remarks = append(remarks, "send not logged")
	}
	if e.lost {
		remarks = append(remarks, "never received")
	}
	return strings.Join(remarks, "; ")
}

func formatTime(wall int64, layout string) string {
	if wall == noTime {
		return "-"
	}
	return timeOf(wall).Format(layout)
}

// timeLayout shows the date only if it changes, and only as many decimals as the times have.
func timeLayout(rows int, wallAt func(row int) int64) string {
	const day = int64(24 * time.Hour)
	layout, decimals, unit, firstDay := time.TimeOnly, 3, int64(time.Millisecond), int64(noTime)
	for row := range rows {
		wall := wallAt(row)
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
