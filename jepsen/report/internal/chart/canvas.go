package chart

import (
	"fmt"
	"html"
	"image"
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// ink is a colour that the page's style sheet decides, so that a chart follows the light or dark
// theme. It is a list of class names.
type ink string

func (ink) RGBA() (r, g, b, a uint32) { return color.Black.RGBA() }

// canvas is a vg.Canvas that writes SVG for a page. Unlike vgsvg it styles by class, and it joins a
// run of shapes in one style into one path, which keeps thousands of points small and quick to show.
type canvas struct {
	out    strings.Builder
	height vg.Length
	ink    ink
	width  vg.Length
	// open is the start of the path element that is being extended.
	open string
}

func (c *canvas) SetLineWidth(w vg.Length) { c.width = w }
func (c *canvas) SetColor(to color.Color)  { c.ink, _ = to.(ink) }

// Dashes come with the ink, and no chart has a transform or an image.
func (*canvas) SetLineDash([]vg.Length, vg.Length)  {}
func (*canvas) Rotate(float64)                      {}
func (*canvas) Translate(vg.Point)                  {}
func (*canvas) Scale(_, _ float64)                  {}
func (*canvas) Push()                               {}
func (*canvas) Pop()                                {}
func (*canvas) DrawImage(vg.Rectangle, image.Image) {}

func (c *canvas) Stroke(p vg.Path) {
	if c.width > 0 {
		c.extend(`<path class="stroke `+string(c.ink)+`" stroke-width="`+short(c.width)+`" d="`, p)
	}
}

func (c *canvas) Fill(p vg.Path) { c.extend(`<path class="fill `+string(c.ink)+`" d="`, p) }

func (c *canvas) FillString(_ font.Face, at vg.Point, text string) {
	c.closePath()
	fmt.Fprintf(&c.out, `<text class="%s" x="%s" y="%s">%s</text>`, c.ink, short(at.X), short(c.height-at.Y), html.EscapeString(text))
}

func (c *canvas) extend(element string, p vg.Path) {
	if c.open != element {
		c.closePath()
		c.open = element
		c.out.WriteString(element)
	}
	var last vg.Point
	for _, step := range p {
		switch {
		case step.Type == vg.CloseComp:
			c.out.WriteString("z")
		case step.Type == vg.MoveComp:
			c.out.WriteString("M" + short(step.Pos.X) + " " + short(c.height-step.Pos.Y))
		case step.Pos == last:
			c.out.WriteString("h0")
		default:
			c.out.WriteString("L" + short(step.Pos.X) + " " + short(c.height-step.Pos.Y))
		}
		last = step.Pos
	}
}

func (c *canvas) closePath() {
	if c.open != "" {
		c.out.WriteString(`"/>`)
		c.open = ""
	}
}

func (c *canvas) String() string {
	c.closePath()
	return c.out.String()
}

func short(length vg.Length) string {
	return strconv.FormatFloat(math.Round(float64(length)*10)/10, 'f', -1, 64)
}
