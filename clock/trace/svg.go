package trace

import (
	"fmt"
	"html"
	"io"
	"math"
	"strings"
	"unicode/utf8"
)

const (
	// maxDrawn bounds the diagram, which nobody could read and few viewers open beyond it.
	maxDrawn = 2000
	// maxLabel is the most characters of a label that are shown. Its tooltip has them all.
	maxLabel = 48

	svgMargin    = 24
	svgTop       = 92
	svgRow       = 28
	svgMinLane   = 80
	svgMinWidth  = 720
	svgCharWidth = 7.3
	svgDotRadius = 6
)

const svgStyle = `<style>
text{font:12px ui-monospace,Menlo,Consolas,"DejaVu Sans Mono",monospace;fill:#1f2328}
.process{font-weight:bold;text-anchor:middle}.band{fill:#f6f8fa}.quiet{fill:#59636e}.warning{fill:#cf222e}
.lane{stroke:#d1d9e0;stroke-width:2}circle{fill:#1f2328;stroke:#fff;stroke-width:2}
.message{stroke:#0969da;stroke-width:1.5;fill:none;marker-end:url(#arrow)}
.early{stroke:#cf222e;stroke-width:2.5;stroke-dasharray:7 3;marker-end:url(#early)}
.lost{stroke:#59636e;stroke-dasharray:2 2;marker-end:url(#lost)}
</style>
<defs>
<marker id="arrow" markerUnits="userSpaceOnUse" markerWidth="10" markerHeight="10" refX="8" refY="5" orient="auto">
<path d="M0 1L10 5L0 9z" fill="#0969da"/></marker>
<marker id="early" markerUnits="userSpaceOnUse" markerWidth="12" markerHeight="12" refX="9" refY="6" orient="auto">
<path d="M0 1L12 6L0 11z" fill="#cf222e"/></marker>
<marker id="lost" markerUnits="userSpaceOnUse" markerWidth="8" markerHeight="8" refX="4" refY="4">
<path d="M0 0L8 8M8 0L0 8" stroke="#59636e" stroke-width="1.5"/></marker>
</defs>
<rect width="100%" height="100%" fill="#fff"/>
`

// diagram gives each process a lane and each event a row, so every arrow falls. The timeline's
// columns stand to the right of the lanes, where no arrow crosses them.
type diagram struct {
	*Trace
	out       strings.Builder
	total     int // the events in the whole trace
	drawn     []int32
	rows      map[int32]int
	laneWidth float64
}

// WriteSVG draws the space-time diagram of the timeline's first 2,000 events, and says on it if there are more.
// A span is drawn as a dot at its start, with an arrow from each cause on another host.
func (t *Trace) WriteSVG(w io.Writer) (err error) {
	d := &diagram{total: t.Len(), rows: map[int32]int{}, laneWidth: svgMinLane}
	if t.spans != nil {
		if t, err = t.byHost(maxDrawn); err != nil {
			return err
		}
	}
	d.Trace, d.drawn = t, t.timeline[:min(t.Len(), maxDrawn)]
	for row, i := range d.drawn {
		d.rows[i] = row
		if row%2 == 0 {
			d.printf(`<rect class="band" y="%d" width="100%%" height="%d"/>`, svgTop+row*svgRow, svgRow)
		}
	}
	d.legend()
	d.lanes()
	for _, i := range d.drawn {
		d.messages(i)
	}
	for _, i := range d.drawn {
		d.printf(`<circle cx="%.0f" cy="%.0f" r="%d"><title>%s</title></circle>`,
			d.x(t.events[i].process), d.y(i), svgDotRadius, html.EscapeString(printable(t.events[i].Name)))
	}
	width, height := max(d.table(), svgMinWidth), svgTop+len(d.drawn)*svgRow+svgMargin
	_, err = fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%d" viewBox="0 0 %.0f %d">`+
		"\n<title>Space-time diagram</title>\n%s%s</svg>\n", width, height, width, height, svgStyle, d.out.String())
	return err
}

func (d *diagram) printf(format string, args ...any) { fmt.Fprintf(&d.out, format+"\n", args...) }

// text draws a label, cut short if need be.
func (d *diagram) text(class string, x, y float64, label string) {
	content := html.EscapeString(label)
	if runes := []rune(label); len(runes) > maxLabel {
		content = html.EscapeString(string(runes[:maxLabel-1])) + "…<title>" + content + "</title>"
	}
	d.printf(`<text class="%s" x="%.0f" y="%.0f">%s</text>`, class, x, y+4, content)
}

// labelWidth is the room that a label takes, with a gap after it.
func labelWidth(label string) float64 {
	return float64(min(utf8.RuneCountInString(label), maxLabel)+2) * svgCharWidth
}

func (d *diagram) x(process int32) float64 { return svgMargin + (float64(process)+0.5)*d.laneWidth }

func (d *diagram) y(event int32) float64 { return svgTop + (float64(d.rows[event])+0.5)*svgRow }

func (d *diagram) legend() {
	caption := fmt.Sprintf("%d events in causal order", len(d.drawn))
	if len(d.drawn) < d.total {
		caption = fmt.Sprintf("The first %d of %d events", len(d.drawn), d.total)
	}
	d.text("caption", svgMargin, 20, caption)
	x := float64(svgMargin)
	for _, key := range [][2]string{
		{"", "message"}, {"early", "received before it was sent, by wall time"}, {"lost", "never received"},
	} {
		d.printf(`<path class="message %s" d="M%.0f 44h32"/>`, key[0], x)
		d.text("quiet", x+42, 44, key[1])
		x += 52 + labelWidth(key[1])
	}
}

func (d *diagram) lanes() {
	for _, name := range d.processes {
		d.laneWidth = max(d.laneWidth, labelWidth(printable(name)))
	}
	for process, name := range d.processes {
		x := d.x(int32(process))
		d.printf(`<path class="lane" d="M%.0f %dv%d"/>`, x, svgTop, len(d.drawn)*svgRow)
		d.text("process", x, svgTop-svgRow/2, printable(name))
	}
}

// messages draws the arrows that end at an event, and a stub if the event's own message is lost.
func (d *diagram) messages(i int32) {
	e := &d.events[i]
	x, y := d.x(e.process), d.y(i)
	if e.lost {
		d.printf(`<path class="message lost" d="M%.0f %.0fl28 14"/>`, x, y)
	}
	for _, r := range e.from {
		d.arrow(e, r, x, y)
	}
}

// arrow draws a receipt of the event e, whose dot is at x and y.
func (d *diagram) arrow(e *event, r receipt, x, y float64) {
	class := "message"
	if d.early(e, r) > 0 {
		class += " early"
	}
	fromX, fromY := d.x(d.events[r.sender].process), d.y(r.sender)
	path := fmt.Sprintf("Q%.0f %.0f %.0f %.0f", x-48, (fromY+y)/2, x-svgDotRadius, y-svgDotRadius)
	if fromX != x {
		short := (svgDotRadius + 2) / math.Hypot(x-fromX, y-fromY) // stop at the dot's edge
		path = fmt.Sprintf("L%.1f %.1f", x-(x-fromX)*short, y-(y-fromY)*short)
	}
	d.printf(`<path class="%s" d="M%.0f %.0f%s"><title>%s</title></path>`,
		class, fromX, fromY, path, html.EscapeString(printable(e.Recv[r.position])))
}

// table draws the timeline's columns, but for the process, and returns their right edge.
func (d *diagram) table() float64 {
	x := svgMargin + float64(len(d.processes))*d.laneWidth
	for _, col := range d.columns()[1:] {
		d.text("quiet", x, svgTop-svgRow/2, col.title)
		width := labelWidth(col.title)
		for row, i := range d.drawn {
			cell, class := col.cell(row), "cell"
			if d.earliest(&d.events[i]) > 0 {
				class = "warning"
			}
			if cell != "" {
				d.text(class, x, d.y(i), cell)
				width = max(width, labelWidth(cell))
			}
		}
		x += width
	}
	return x
}
