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
	// maxLabel is the most characters shown beside an event. Its tooltip has them all.
	maxLabel = 36

	svgMargin    = 24
	svgTop       = 96
	svgRow       = 52
	svgCharWidth = 7.3
	svgMinWidth  = 720
	svgDotRadius = 5
)

const svgStyle = `<style>
text{font:12px ui-monospace,Menlo,Consolas,"DejaVu Sans Mono",monospace;fill:#1f2328;paint-order:stroke;stroke:#fff;stroke-width:4px;stroke-linejoin:round}
.process{font-weight:bold}.quiet{fill:#59636e}.warning{fill:#cf222e}
.lane{stroke:#d1d9e0;stroke-width:2}circle{fill:#1f2328}
.message{stroke:#0969da;stroke-width:1.5;fill:none;marker-end:url(#arrow)}
.early{stroke:#cf222e;stroke-width:2.5;stroke-dasharray:7 3;marker-end:url(#early)}
.lost{stroke:#59636e;stroke-dasharray:2 2;marker-end:url(#lost)}
</style>
<defs>
<marker id="arrow" markerUnits="userSpaceOnUse" markerWidth="10" markerHeight="10" refX="8" refY="5" orient="auto"><path d="M0 1L10 5L0 9z" fill="#0969da"/></marker>
<marker id="early" markerUnits="userSpaceOnUse" markerWidth="12" markerHeight="12" refX="9" refY="6" orient="auto"><path d="M0 1L12 6L0 11z" fill="#cf222e"/></marker>
<marker id="lost" markerUnits="userSpaceOnUse" markerWidth="8" markerHeight="8" refX="4" refY="4"><path d="M0 0L8 8M8 0L0 8" stroke="#59636e" stroke-width="1.5"/></marker>
</defs>
<rect width="100%" height="100%" fill="#fff"/>
`

// diagram lays processes out from left to right, and Lamport time downwards, so every arrow falls.
type diagram struct {
	*Trace
	out       strings.Builder
	drawn     []int32
	laneWidth float64
}

// WriteSVG draws the space-time diagram of the timeline's first 2,000 events, and says on it if there are more.
func (t *Trace) WriteSVG(w io.Writer) error {
	d := &diagram{Trace: t, drawn: t.timeline[:min(len(t.timeline), maxDrawn)]}
	longest, bottom := 12, 0.0
	for _, i := range d.drawn {
		e := &t.events[i]
		name, stamp := d.labels(e)
		for _, label := range []string{name, stamp, shorten(printable(t.processes[e.process]))} {
			longest = max(longest, utf8.RuneCountInString(label))
		}
		bottom = max(bottom, d.y(e)+svgRow)
	}
	d.laneWidth = float64(longest)*svgCharWidth + 48
	width := max(d.x(int32(len(t.processes))), svgMinWidth)
	d.printf(`<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %[1].0f %[2].0f" role="img">`, width, bottom)
	d.printf("<title>Space-time diagram</title>\n%s", svgStyle)
	d.legend()
	for process, name := range t.processes {
		x := d.x(int32(process))
		d.printf(`<path class="lane" d="M%.0f %dV%.0f"/>`, x, svgTop-14, bottom-12)
		d.text("process", x-svgDotRadius, svgTop-22, shorten(printable(name)))
	}
	for _, i := range d.drawn {
		d.messages(&t.events[i])
	}
	for _, i := range d.drawn {
		d.event(&t.events[i])
	}
	d.printf("</svg>")
	_, err := io.WriteString(w, d.out.String())
	return err
}

func (d *diagram) printf(format string, args ...any) { fmt.Fprintf(&d.out, format+"\n", args...) }

func (d *diagram) text(class string, x, y float64, content string) {
	d.printf(`<text class="%s" x="%.0f" y="%.0f">%s</text>`, class, x, y, html.EscapeString(content))
}

func (d *diagram) x(process int32) float64 { return 2*svgMargin + float64(process)*d.laneWidth }

func (d *diagram) y(e *event) float64 { return svgTop + (float64(e.lamport)-0.5)*svgRow }

func (d *diagram) legend() {
	caption := "Lamport time runs downwards. Under each event is its vector clock."
	if len(d.drawn) < len(d.events) {
		caption += fmt.Sprintf(" First %d of %d events.", len(d.drawn), len(d.events))
	}
	d.text("quiet", svgMargin, 22, caption)
	x := float64(svgMargin)
	for _, key := range [][2]string{{"", "message"}, {"early", "received before it was sent, by wall time"}, {"lost", "never received"}} {
		d.printf(`<path class="message %s" d="M%.0f 40h32"/>`, key[0], x)
		d.text("quiet", x+42, 44, key[1])
		x += 66 + float64(len(key[1]))*svgCharWidth
	}
}

// messages draws the arrow that ends at e, and a stub if e's own message is lost.
func (d *diagram) messages(e *event) {
	x, y := d.x(e.process), d.y(e)
	if e.send != "" && !e.received {
		d.printf(`<path class="message lost" d="M%.0f %.0fl-26 18"/>`, x, y)
	}
	if e.from == none {
		return
	}
	class := "message"
	if d.early(e) > 0 {
		class += " early"
	}
	fromX, fromY := d.x(d.events[e.from].process), d.y(&d.events[e.from])
	path := fmt.Sprintf("Q%.0f %.0f %.0f %.0f", x-48, (fromY+y)/2, x-svgDotRadius-1, y-svgDotRadius)
	if fromX != x {
		short := (svgDotRadius + 3) / math.Hypot(x-fromX, y-fromY) // stop at the dot's edge
		path = fmt.Sprintf("L%.1f %.1f", x-(x-fromX)*short, y-(y-fromY)*short)
	}
	d.printf(`<path class="%s" d="M%.0f %.0f%s"><title>%s</title></path>`, class, fromX, fromY, path, html.EscapeString(printable(e.recv)))
}

func (d *diagram) event(e *event) {
	x, y := d.x(e.process), d.y(e)
	tooltip := fmt.Sprintf("%s on %s\n%s\nLamport %d, vector %s\n%s",
		printable(e.name), printable(d.processes[e.process]), e.action(), e.lamport, d.vectorText(e), d.remark(e))
	d.printf(`<g><title>%s</title><circle cx="%.0f" cy="%.0f" r="%d"/>`, html.EscapeString(strings.TrimSpace(tooltip)), x, y, svgDotRadius)
	name, stamp := d.labels(e)
	class := "name"
	if d.early(e) > 0 {
		class = "warning"
	}
	d.text(class, x+12, y-10, name)
	d.text("quiet", x+12, y+19, stamp)
	d.printf("</g>")
}

func (d *diagram) labels(e *event) (name, stamp string) {
	return shorten(strings.TrimSpace(printable(e.name) + " " + e.action())), shorten(d.vectorText(e))
}

func shorten(label string) string {
	if runes := []rune(label); len(runes) > maxLabel {
		return string(runes[:maxLabel-1]) + "…"
	}
	return label
}
