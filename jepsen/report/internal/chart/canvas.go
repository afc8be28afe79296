package chart

import (
	"fmt"
	"html"
	"html/template"
	"math"
	"strconv"
	"strings"
)

// canvas writes SVG, in pixels from the top left corner. It styles by class, so that a chart follows
// the page's light or dark theme. It joins a run of shapes in one style into one path element, which
// keeps thousands of points small and quick to show.
type canvas struct {
	out strings.Builder
	// open is the start tag of the path element that is being extended, if there is one.
	open string
}

func (c *canvas) stroke(class string, width float64, points ...Point) {
	c.extend(`<path class="stroke `+class+`" stroke-width="`+short(width)+`" d="`, points)
}

func (c *canvas) fill(class string, points ...Point) {
	c.extend(`<path class="fill `+class+`" d="`, points)
	c.out.WriteString("z")
}

// label writes text whose start, middle or end, as anchor says, is at a point of its baseline.
func (c *canvas) label(at Point, anchor, text string) {
	c.closePath()
	fmt.Fprintf(&c.out, `<text class="faint" text-anchor="%s" x="%s" y="%s">%s</text>`,
		anchor, short(at.X), short(at.Y), html.EscapeString(text))
}

func (c *canvas) extend(element string, points []Point) {
	if c.open != element {
		c.closePath()
		c.open = element
		c.out.WriteString(element)
	}
	for i, p := range points {
		switch {
		case i == 0:
			c.out.WriteString("M" + short(p.X) + " " + short(p.Y))
		case p == points[i-1]:
			c.out.WriteString("h0")
		default:
			c.out.WriteString("L" + short(p.X) + " " + short(p.Y))
		}
	}
}

func (c *canvas) closePath() {
	if c.open != "" {
		c.out.WriteString(`"/>`)
		c.open = ""
	}
}

func (c *canvas) svg(width, height int) template.HTML {
	c.closePath()
	const element = `<svg class="plot" viewBox="0 0 %[1]d %[2]d" ` +
		`width="%[1]d" height="%[2]d" aria-hidden="true">%s</svg>`
	return template.HTML(fmt.Sprintf(element, width, height, c.out.String()))
}

func short(pixels float64) string {
	return strconv.FormatFloat(math.Round(pixels*10)/10, 'f', -1, 64)
}

// textWidth estimates a label's width in the style sheet's 12-pixel font. A digit there is 6.7 pixels
// wide, and most letters are narrower.
func textWidth(text string) float64 { return 6.7 * float64(len([]rune(text))) }
