package chart

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestThinningKeepsAnOutlier(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	points := make([]Point, 100_000)
	for i := range points {
		points[i] = Point{float64(i) / 1000, 10 + 10*random.Float64()}
	}
	points[31_415].Y, points[27_182].Y = 200, 0
	for kind, kept := range map[string][]Point{"scatter": thinScatter(points, 2), "line": thinLine(points)} {
		if len(kept) > 400 || !slices.Contains(kept, points[31_415]) || !slices.Contains(kept, points[27_182]) {
			t.Errorf("%s: %d points are left, or an outlier is not", kind, len(kept))
		}
	}
}

func TestAnyNumbersCanBeDrawn(t *testing.T) {
	values := []float64{0, 1, -1, 1e-320, 1e308, math.Inf(-1), math.NaN()}
	for _, log := range []bool{false, true} {
		axis := Axis{Format: func(x float64) string { return fmt.Sprint("<", x) }, Log: log}
		for _, a := range values {
			for _, b := range values {
				c := Chart{
					X: axis, Y: axis, Series: []Series{{Shape: Dot, Line: true, Points: []Point{{a, b}, {b, a}}}},
					Bands: []Band{{From: a, To: b}},
				}
				svg := string(c.SVG(400, 200))
				if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") || !strings.Contains(svg, "&lt;") {
					t.Fatalf("%v and %v give %s", a, b, svg)
				}
			}
		}
	}
}

func TestValuesLandWhereTheirTicksAre(t *testing.T) {
	axis := Axis{Format: func(x float64) string { return fmt.Sprint(x) }}
	c := Chart{X: axis, Y: axis, Series: []Series{{Line: true, Points: []Point{{0, 1}, {20, 10}, {40, 100}}}}}
	c.Y.Log = true
	svg := string(c.SVG(leftMargin+400+rightMargin, topMargin+200+bottomMargin))
	for _, want := range []string{`d="M62 220L262 120L462 20"`, `x="262" y="237">20<`, `x="55" y="124">10<`} {
		if !strings.Contains(svg, want) {
			t.Errorf("%s is not in %s", want, svg)
		}
	}
}
