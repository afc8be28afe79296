package chart

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Shape is the mark at each point of a series.
type Shape int

// The shapes. The zero Shape is no mark.
const (
	Dot Shape = iota + 1
	Disc
	Square
	Triangle
	Diamond
	Cross
	Wedge
	Plus
)

// outlines has the strokes of each shape, for a radius of 1.
var outlines = map[Shape][][]vg.Point{
	Dot:      {{{}, {}}},
	Disc:     {{{}, {}}},
	Square:   {{{X: -1, Y: -1}, {X: 1, Y: -1}, {X: 1, Y: 1}, {X: -1, Y: 1}, {X: -1, Y: -1}}},
	Triangle: {{{X: -1.2, Y: -1}, {X: 1.2, Y: -1}, {Y: 1.2}, {X: -1.2, Y: -1}}},
	Wedge:    {{{X: -1.2, Y: 1}, {X: 1.2, Y: 1}, {Y: -1.2}, {X: -1.2, Y: 1}}},
	Diamond:  {{{X: -1.3}, {Y: -1.3}, {X: 1.3}, {Y: 1.3}, {X: -1.3}}},
	Cross:    {{{X: -1, Y: -1}, {X: 1, Y: 1}}, {{X: -1, Y: 1}, {X: 1, Y: -1}}},
	Plus:     {{{X: -1.4}, {X: 1.4}}, {{Y: -1.4}, {Y: 1.4}}},
}

// DrawGlyph implements draw.GlyphDrawer.
func (s Shape) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	switch s { // A round mark is a stroke of no length with round ends.
	case Dot:
		c.SetLineWidth(3.5)
	case Disc:
		c.SetLineWidth(7)
	default:
		c.SetLineWidth(1.5)
	}
	c.SetColor(style.Color)
	for _, outline := range outlines[s] {
		var path vg.Path
		path.Move(at.Add(outline[0].Scale(style.Radius)))
		for _, corner := range outline[1:] {
			path.Line(at.Add(corner.Scale(style.Radius)))
		}
		c.Stroke(path)
	}
}

// Band shades a stretch of the X axis.
type Band struct {
	From, To float64
	Label    string
}

// Rule marks one value of the X axis.
type Rule struct {
	At float64
	// Ink is a class of the style sheet.
	Ink   string
	Label string
}

// backdrop draws a chart's bands and rules.
type backdrop struct{ *Chart }

func (b backdrop) Plot(c draw.Canvas, p *plot.Plot) {
	toX, _ := p.Transforms(&c)
	x := func(value float64) vg.Length { return toX(min(max(b.X.clamp(value), p.X.Min), p.X.Max)) }
	type stretch struct{ from, to int }
	shaded := map[stretch]bool{}
	style, free := labelStyle("faint"), c.Min.X
	label := func(at vg.Length, words string) {
		if end := at + style.Width(words); words != "" && at >= free && end <= c.Max.X {
			c.FillText(style, vg.Point{X: at, Y: c.Max.Y + 4}, words)
			free = end + 12
		}
	}
	for _, band := range b.Bands {
		from := x(band.From)
		to := max(x(band.To), from+1)
		if pixels := (stretch{int(from), int(to)}); !shaded[pixels] {
			shaded[pixels] = true
			c.FillPolygon(ink("band"), []vg.Point{{X: from, Y: c.Min.Y}, {X: to, Y: c.Min.Y}, {X: to, Y: c.Max.Y}, {X: from, Y: c.Max.Y}})
		}
		label(from, band.Label)
	}
	ruled := map[Rule]bool{}
	for _, rule := range b.Rules {
		at := x(rule.At)
		if pixel := (Rule{At: float64(int(at)), Ink: rule.Ink}); !ruled[pixel] {
			ruled[pixel] = true
			c.StrokeLine2(draw.LineStyle{Color: ink(rule.Ink), Width: 1.5}, at, c.Min.Y, at, c.Max.Y)
			label(at, rule.Label)
		}
	}
}
