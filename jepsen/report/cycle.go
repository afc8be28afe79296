package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// cycle is a drawing of transactions in a ring, each of which must come before the next.
type cycle struct {
	Width, Height float64
	Boxes         []cycleBox
	Arrows        []cycleArrow
}

// cycleBox is a transaction. X and Y are its top left corner.
type cycleBox struct {
	X, Y, Width, Height float64
	Number              int
	Heading             string
	Lines               []cycleLine
}

type cycleLine struct {
	Y    float64
	Text string
}

// cycleArrow is an edge. From and To are the numbers of its operations.
type cycleArrow struct {
	From, To                   int
	Kind, Meaning, Explanation string
	// Path includes the head, and the label is centred on X and Y.
	Path string
	X, Y float64
}

var edgeMeanings = map[string]string{
	"ww": "overwritten by", "wr": "read by", "rw": "missed the write of",
	"process": "same process", "realtime": "ended before",
}

// Measures of the drawing, in pixels.
const (
	boxWidth   = 190
	boxHeading = 34
	boxLine    = 17
	columnGap  = 84
	rowGap     = 64
	boxLetters = 23
	boxLines   = 5
)

// newCycle returns nil unless the anomaly has a cycle among the operations that are shown.
func newCycle(a checker.Anomaly, ops []proofOp) *cycle {
	var members []int
	for _, e := range a.Cycle {
		for _, i := range []int{e.From, e.To} {
			if i < 0 || i >= len(ops) {
				return nil
			}
			if !slices.Contains(members, i) {
				members = append(members, i)
			}
		}
	}
	if len(members) < 2 {
		return nil
	}
	c, height := &cycle{Width: 2*boxWidth + columnGap}, 0.0
	for _, i := range members {
		box := cycleBox{Width: boxWidth, Number: ops[i].Number, Heading: "process " + ops[i].Process}
		if ops[i].Line > 0 {
			box.Heading = fmt.Sprintf("line %d, %s", ops[i].Line, box.Heading)
		}
		box.Heading = shown(box.Heading, boxLetters+2)
		for n, step := range steps(a.Ops[i]) {
			box.Lines = append(box.Lines, cycleLine{float64(boxHeading + 12 + n*boxLine), shown(step, boxLetters)})
		}
		c.Boxes, height = append(c.Boxes, box), max(height, float64(boxHeading+len(box.Lines)*boxLine+6))
	}
	c.arrange(height)
	for _, e := range first(a.Cycle, mostEvidence) {
		from, to := c.Boxes[slices.Index(members, e.From)], c.Boxes[slices.Index(members, e.To)]
		arrow := newArrow(from, to, len(members) == 2)
		arrow.Kind, arrow.Meaning = shown(e.Kind, 12), edgeMeanings[e.Kind]
		arrow.Explanation = shown(e.Explanation, 2*valueLimit)
		c.Arrows = append(c.Arrows, arrow)
	}
	return c
}

// steps splits a transaction into its reads and writes, one to a line.
func steps(e checker.Evidence) (lines []string) {
	value, err := history.ParseValue(e.Value)
	if err != nil || value.At(0).Kind() != history.KindList {
		return []string{strings.TrimSpace(e.F + " " + e.Value)}
	}
	for step := range value.Items() {
		if len(lines) == boxLines-1 && value.Len() > boxLines {
			return append(lines, fmt.Sprintf("and %d more", value.Len()-len(lines)))
		}
		var words []string
		for word := range step.Items() {
			words = append(words, word.Name())
		}
		lines = append(lines, strings.Join(words, " "))
	}
	return lines
}

// arrange puts the boxes clockwise in two columns. An odd one out goes at the bottom, between them.
func (c *cycle) arrange(height float64) {
	n := len(c.Boxes)
	for i := range c.Boxes {
		box, row := &c.Boxes[i], 0
		switch {
		case i == 0:
		case i <= n/2:
			box.X, row = boxWidth+columnGap, i-1
		case n%2 == 1 && i == n/2+1:
			box.X, row = (boxWidth+columnGap)/2, n/2
		default:
			row = n - i
		}
		box.Y, box.Height = float64(row)*(height+rowGap), height
		c.Height = max(c.Height, box.Y+height)
	}
}

// newArrow joins the borders of two boxes. If another arrow goes back, each keeps to its own side.
func newArrow(from, to cycleBox, twoWay bool) cycleArrow {
	const clearance, head = 5, 8
	dx, dy := to.X-from.X, to.Y-from.Y
	length := max(math.Hypot(dx, dy), 1)
	dx, dy = dx/length, dy/length
	inside := min(from.Width/2/math.Abs(dx), from.Height/2/math.Abs(dy), length) + clearance
	x, y := from.X+from.Width/2, from.Y+from.Height/2
	if twoWay {
		y -= dx * 14
	}
	arrow := cycleArrow{
		From: from.Number, To: to.Number, X: math.Round(x + dx*length/2), Y: math.Round(y + dy*length/2),
	}
	tipX, tipY := x+dx*(length-inside), y+dy*(length-inside)
	arrow.Path = fmt.Sprintf("M%.1f %.1fL%.1f %.1fM%.1f %.1fL%.1f %.1fL%.1f %.1f",
		x+dx*inside, y+dy*inside, tipX, tipY,
		tipX-head*(dx+dy/2), tipY-head*(dy-dx/2), tipX, tipY, tipX-head*(dx-dy/2), tipY-head*(dy+dx/2))
	if dy == 0 { // The label goes beside a horizontal arrow, since it would hide most of it.
		arrow.Y -= math.Round(dx * 13)
	}
	return arrow
}
