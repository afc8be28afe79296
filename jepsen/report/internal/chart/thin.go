package chart

import (
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
)

// thinScatter keeps one point in each square of a grid on the drawing. A crowd looks the same, and
// a point that stands alone always stays.
func thinScatter(points []Point, place func(Point) vg.Point, square vg.Length) (kept plotter.XYs) {
	taken := make(map[[2]int16]bool)
	for _, p := range points {
		at := place(p)
		if cell := [2]int16{int16(at.X / square), int16(at.Y / square)}; !taken[cell] {
			taken[cell] = true
			kept = append(kept, plotter.XY(p))
		}
	}
	return kept
}

// thinLine keeps, of the points that follow each other in one column of pixels, the first, lowest,
// highest and last, which draw the same line.
func thinLine(points []Point, place func(Point) vg.Point) (kept plotter.XYs) {
	for first := 0; first < len(points); {
		column, low, high, end := int(place(points[first]).X), first, first, first
		for ; end < len(points) && int(place(points[end]).X) == column; end++ {
			if points[end].Y < points[low].Y {
				low = end
			}
			if points[end].Y > points[high].Y {
				high = end
			}
		}
		previous := -1
		for _, i := range []int{first, min(low, high), max(low, high), end - 1} {
			if i != previous {
				kept, previous = append(kept, plotter.XY(points[i])), i
			}
		}
		first = end
	}
	return kept
}
