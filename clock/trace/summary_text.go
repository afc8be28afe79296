package trace

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// maxListed bounds the lists in a summary's text.
const maxListed = 10

// String returns the summary for people to read, in several lines.
func (s Summary) String() string {
	var b strings.Builder
	if s.Spans != nil {
		s.describeSpans(&b)
		return b.String()
	}
	fmt.Fprintf(&b, "Events: %d. Processes: %d. Messages: %d, with %d never received.\n",
		s.Events, s.Processes, s.Messages, s.Lost)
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
	list(b, w.Early, func(e EarlyReceive) string {
		return fmt.Sprintf("%s receives %s %v before %s sends it",
			printable(e.Receive), printable(e.Message), e.By, printable(e.Send))
	})
	if w.Backsteps > 0 {
		fmt.Fprintf(b, "Times that a process's own clock goes back: %d.\n", w.Backsteps)
	}
	w.describeSkew(b)
}

func (w *WallSummary) describeSkew(b *strings.Builder) {
	fmt.Fprintf(b, "Least skew that explains the times: %v.\n", w.LeastSkew)
	if w.Behind == nil {
		b.WriteString("  No fixed offsets fit, so a clock drifted or stepped.\n")
	}
	slow := slices.DeleteFunc(slices.Sorted(maps.Keys(w.Behind)), func(process string) bool {
		return w.Behind[process] == 0
	})
	list(b, slow, func(process string) string {
		return fmt.Sprintf("%s is at least %v behind the fastest clock", printable(process), w.Behind[process])
	})
}

// list writes a line for each of the first items, and says how many more there are.
func list[T any](b *strings.Builder, items []T, describe func(T) string) {
	for _, item := range items[:min(len(items), maxListed)] {
		fmt.Fprintf(b, "  %s\n", describe(item))
	}
	if len(items) > maxListed {
		fmt.Fprintf(b, "  and %d more\n", len(items)-maxListed)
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
