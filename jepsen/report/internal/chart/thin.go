package chart

// thinScatter keeps one point in each square of a grid on the drawing. A crowd looks the same, and
// a point that stands alone always stays.
func thinScatter(points []Point, square float64) (kept []Point) {
	taken := make(map[[2]int16]bool)
	for _, p := range points {
		if cell := [2]int16{int16(p.X / square), int16(p.Y / square)}; !taken[cell] {
			taken[cell] = true
			kept = append(kept, p)
		}
	}
	return kept
}

// thinLine keeps, of the points that follow each other in one column of pixels, the first, lowest,
// highest and last, which draw the same line.
func thinLine(points []Point) (kept []Point) {
	for first := 0; first < len(points); {
		column, low, high, end := int(points[first].X), first, first, first
		for ; end < len(points) && int(points[end].X) == column; end++ {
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
				kept, previous = append(kept, points[i]), i
			}
		}
		first = end
	}
	return kept
}
