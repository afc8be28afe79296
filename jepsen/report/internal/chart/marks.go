package chart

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

// outlines has the strokes of each shape, for a radius of 1 and with Y upwards.
var outlines = map[Shape][][]Point{
	Dot:      {{{}, {}}},
	Disc:     {{{}, {}}},
	Square:   {{{X: -1, Y: -1}, {X: 1, Y: -1}, {X: 1, Y: 1}, {X: -1, Y: 1}, {X: -1, Y: -1}}},
	Triangle: {{{X: -1.2, Y: -1}, {X: 1.2, Y: -1}, {Y: 1.2}, {X: -1.2, Y: -1}}},
	Wedge:    {{{X: -1.2, Y: 1}, {X: 1.2, Y: 1}, {Y: -1.2}, {X: -1.2, Y: 1}}},
	Diamond:  {{{X: -1.3}, {Y: -1.3}, {X: 1.3}, {Y: 1.3}, {X: -1.3}}},
	Cross:    {{{X: -1, Y: -1}, {X: 1, Y: 1}}, {{X: -1, Y: 1}, {X: 1, Y: -1}}},
	Plus:     {{{X: -1.4}, {X: 1.4}}, {{Y: -1.4}, {Y: 1.4}}},
}

const markRadius = 3

func (s Shape) draw(out *canvas, class string, at Point) {
	width := 1.5
	switch s { // A round mark is a stroke of no length with round ends.
	case Dot:
		width = 3.5
	case Disc:
		width = 7
	}
	for _, outline := range outlines[s] {
		corners := make([]Point, len(outline))
		for i, corner := range outline {
			corners[i] = Point{at.X + markRadius*corner.X, at.Y - markRadius*corner.Y}
		}
		out.stroke(class, width, corners...)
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

// drawBackdrop draws the bands and rules. Those that fall on the same pixels are drawn once, and a
// label is left out if it would overlap the one before.
func (c *Chart) drawBackdrop(out *canvas, f frame) {
	bottom, top, free := f.y.from, f.y.to, f.x.from
	label := func(at float64, text string) {
		if end := at + textWidth(text); text != "" && at >= free && end <= f.x.to {
			out.label(Point{at, top - 6}, "start", text)
			free = end + 6
		}
	}
	shaded := map[[2]int]bool{}
	for _, band := range c.Bands {
		from := f.x.place(band.From)
		to := max(f.x.place(band.To), from+1)
		if pixels := [2]int{int(from), int(to)}; !shaded[pixels] {
			shaded[pixels] = true
			out.fill("band", Point{from, bottom}, Point{to, bottom}, Point{to, top}, Point{from, top})
		}
		label(from, band.Label)
	}
	ruled := map[Rule]bool{}
	for _, rule := range c.Rules {
		at := f.x.place(rule.At)
		if pixel := (Rule{At: float64(int(at)), Ink: rule.Ink}); !ruled[pixel] {
			ruled[pixel] = true
			out.stroke(rule.Ink, 1.5, Point{at, bottom}, Point{at, top})
			label(at, rule.Label)
		}
	}
}
