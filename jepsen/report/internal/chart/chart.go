// Package chart draws line and scatter charts with gonum/plot, as SVG to be set in a page.
package chart

import (
	"fmt"
	"html/template"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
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
	leftMargin  = 62
	rightMargin = 22
	topMargin   = 20
	markRadius  = 3
)

// SVG draws the chart at a size in pixels.
func (c *Chart) SVG(width, height int) template.HTML {
	out := &canvas{height: vg.Length(height)}
	p := c.frame(width, height)
	area := draw.Crop(draw.NewCanvas(out, vg.Length(width), vg.Length(height)), 0, 0, 2, -topMargin)
	data := p.DataCanvas(area)
	area = draw.Crop(area, max(0, leftMargin-data.Min.X), min(0, vg.Length(width)-rightMargin-data.Max.X), 0, 0)
	data = p.DataCanvas(area)

	grid := &plotter.Grid{Horizontal: draw.LineStyle{Color: ink("grid"), Width: 1}}
	p.Add(grid, backdrop{c})
	p.Draw(area)
	// The series are drawn apart from the frame, or gonum would move the axes to make room for marks.
	for _, s := range c.Series {
		c.drawSeries(s, p, data)
	}
	return wrap(width, height, out)
}

func (c *Chart) frame(width, height int) *plot.Plot {
	low, high := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	for _, s := range c.Series {
		for _, point := range s.Points {
			point = c.clamp(point)
			low, high = Point{min(low.X, point.X), min(low.Y, point.Y)}, Point{max(high.X, point.X), max(high.Y, point.Y)}
		}
	}
	p := plot.New()
	p.BackgroundColor = nil
	c.X.apply(c.X.fit(low.X, high.X, max(4, width/80)), &p.X)
	c.Y.apply(c.Y.fit(low.Y, high.Y, max(3, height/55)), &p.Y)
	return p
}

func (c *Chart) clamp(p Point) Point { return Point{c.X.clamp(p.X), c.Y.clamp(p.Y)} }

func (c *Chart) drawSeries(s Series, p *plot.Plot, data draw.Canvas) {
	toX, toY := p.Transforms(&data)
	place := func(point Point) vg.Point { return vg.Point{X: toX(point.X), Y: toY(point.Y)} }
	points := make([]Point, len(s.Points))
	for i, point := range s.Points {
		points[i] = c.clamp(point)
	}
	if s.Line && len(points) > 1 {
		line := plotter.Line{XYs: thinLine(points, place), LineStyle: s.lineStyle()}
		line.Plot(data, p)
	}
	if s.Shape != 0 {
		square := vg.Length(2 * markRadius)
		if s.Shape == Dot {
			square = 2
		}
		scatter := plotter.Scatter{XYs: thinScatter(points, place, square), GlyphStyle: s.glyphStyle()}
		scatter.Plot(data, p)
	}
}

func (s Series) lineStyle() draw.LineStyle {
	return draw.LineStyle{Color: ink("line " + s.Ink), Width: 2}
}

func (s Series) glyphStyle() draw.GlyphStyle {
	return draw.GlyphStyle{Color: ink(s.Ink), Radius: markRadius, Shape: s.Shape}
}

// Swatch draws a sample of the series, for a legend.
func (s Series) Swatch() template.HTML {
	const height = 12
	width := height
	if s.Line {
		width = 28
	}
	out := &canvas{height: height}
	c := draw.NewCanvas(out, vg.Length(width), height)
	if s.Line {
		c.StrokeLine2(s.lineStyle(), 1, height/2, c.Max.X-1, height/2)
	}
	if s.Shape != 0 {
		c.DrawGlyph(s.glyphStyle(), c.Center())
	}
	return wrap(width, height, out)
}

func wrap(width, height int, drawing *canvas) template.HTML {
	return template.HTML(fmt.Sprintf(`<svg class="plot" viewBox="0 0 %[1]d %[2]d" width="%[1]d" height="%[2]d" aria-hidden="true">%[3]s</svg>`, width, height, drawing))
}
