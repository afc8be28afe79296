// Package chart draws line and scatter charts as SVG to be set in a page.
package chart

import (
	"html/template"
	"math"
)

// Point is one datum.
type Point struct{ X, Y float64 }

// Series is a set of points in one style.
type Series struct {
	Name string
	// Ink is a class of the style sheet, which gives a colour and a pattern of dashes.
	Ink   string
	Shape Shape
	// Line joins the points in their order.
	Line   bool
	Points []Point
}

// Chart is what to draw. However many points it has, the drawing's size is bounded by its area.
type Chart struct {
	X, Y   Axis
	Series []Series
	Bands  []Band
	Rules  []Rule
}

// Margins around the data, the same for every chart so that those above one another line up.
const (
	leftMargin   = 62
	rightMargin  = 22
	topMargin    = 20
	bottomMargin = 22
	// labelGap is the space between the data and an axis's labels.
	labelGap = 7
)

// frame maps data to the pixels of one drawing.
type frame struct{ x, y scale }

func (f frame) place(p Point) Point { return Point{f.x.place(p.X), f.y.place(p.Y)} }

// SVG draws the chart at a size in pixels.
func (c *Chart) SVG(width, height int) template.HTML {
	var out canvas
	f := c.fit(width, height)
	for _, t := range f.y.ticks {
		y := f.y.place(t.value)
		out.stroke("grid", 1, Point{f.x.from, y}, Point{f.x.to, y})
	}
	for _, t := range f.y.ticks {
		out.label(Point{f.x.from - labelGap, f.y.place(t.value) + 4}, "end", t.label)
	}
	for _, t := range f.x.ticks {
		out.label(Point{f.x.place(t.value), f.y.from + labelGap + 10}, "middle", t.label)
	}
	c.drawBackdrop(&out, f)
	for _, s := range c.Series {
		s.draw(&out, f)
	}
	return out.svg(width, height)
}

func (c *Chart) fit(width, height int) frame {
	low, high := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	for _, s := range c.Series {
		for _, p := range s.Points {
			p = Point{c.X.clamp(p.X), c.Y.clamp(p.Y)}
			low, high = Point{min(low.X, p.X), min(low.Y, p.Y)}, Point{max(high.X, p.X), max(high.Y, p.Y)}
		}
	}
	f := frame{c.X.fit(low.X, high.X, max(4, width/80)), c.Y.fit(low.Y, high.Y, max(3, height/55))}
	f.x.from, f.x.to = leftMargin, float64(width-rightMargin)
	f.y.from, f.y.to = float64(height-bottomMargin), topMargin
	for _, t := range f.y.ticks {
		f.x.from = max(f.x.from, min(textWidth(t.label)+labelGap, float64(width)/3))
	}
	return f
}

func (s Series) draw(out *canvas, f frame) {
	pixels := make([]Point, len(s.Points))
	for i, p := range s.Points {
		pixels[i] = f.place(p)
	}
	if s.Line && len(pixels) > 1 {
		s.drawLine(out, thinLine(pixels)...)
	}
	square := 2.0 * markRadius
	if s.Shape == Dot {
		square = 2
	}
	if s.Shape != 0 {
		for _, at := range thinScatter(pixels, square) {
			s.Shape.draw(out, s.Ink, at)
		}
	}
}

func (s Series) drawLine(out *canvas, pixels ...Point) { out.stroke("line "+s.Ink, 2, pixels...) }

// Swatch draws a sample of the series, for a legend.
func (s Series) Swatch() template.HTML {
	const height, lineWidth = 12, 28
	var out canvas
	width := height
	if s.Line {
		width = lineWidth
		s.drawLine(&out, Point{1, height / 2}, Point{lineWidth - 1, height / 2})
	}
	s.Shape.draw(&out, s.Ink, Point{float64(width) / 2, height / 2})
	return out.svg(width, height)
}
