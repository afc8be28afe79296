package chart

import (
	"math"
)

// Axis describes one scale of a chart.
type Axis struct {
	// Format writes the label of a tick.
	Format func(float64) string
	// Log makes the scale logarithmic. A linear one always includes 0.
	Log bool
	// Steps, if there are any, label the values 0, 1, 2 and so on, in place of Format.
	Steps []string
	// AtLeast is a value that the scale reaches even if no point does.
	AtLeast float64
	// Tight ends the scale at its greatest value, and not at the next tick.
	Tight bool
}

// The values that can be drawn. Others are moved to the nearest that can.
const (
	greatest      = 1e15
	leastPositive = 1e-3
)

func (a Axis) clamp(value float64) float64 {
	least := -greatest
	if a.Log {
		least = leastPositive
	}
	if math.IsNaN(value) {
		value = 0
	}
	return min(max(value, least), greatest)
}

// scale is an axis that has been fitted to its data.
type scale struct {
	Axis
	// The values low and high are drawn at the pixels from and to.
	low, high float64
	from, to  float64
	ticks     []tick
}

type tick struct {
	value float64
	label string
}

// place returns the pixel of a value, or of the nearest value on the scale.
func (s scale) place(value float64) float64 {
	value = min(max(s.clamp(value), s.low), s.high)
	share := (value - s.low) / (s.high - s.low)
	if s.Log {
		share = math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return s.from + share*(s.to-s.from)
}

// fit covers the values from low to high with about count ticks.
func (a Axis) fit(low, high float64, count int) scale {
	high = max(high, a.clamp(a.AtLeast))
	low = min(low, high)
	s := scale{Axis: a}
	switch {
	case len(a.Steps) > 0:
		s.low, s.high = -0.25, float64(len(a.Steps))-0.75
		for i := 0; i < len(a.Steps); i += 1 + (len(a.Steps)-1)/(count+2) {
			s.ticks = append(s.ticks, tick{float64(i), a.Steps[i]})
		}
	case a.Log:
		first := math.Floor(math.Log10(low))
		last := max(first+1, math.Ceil(math.Log10(high)))
		s.low, s.high = math.Pow(10, first), math.Pow(10, last)
		for power := first; power <= last; power += math.Ceil((last - first) / float64(count+2)) {
			s.ticks = append(s.ticks, a.tick(math.Pow(10, power)))
			if last-first <= 2 && power < last {
				s.ticks = append(s.ticks, a.tick(3*math.Pow(10, power)))
			}
		}
	default:
		low, high = min(low, 0), max(high, 0)
		if high-low < leastPositive {
			high = low + 1
		}
		step := RoundStep((high - low) / float64(count))
		s.low, s.high = math.Floor(low/step)*step, math.Ceil(high/step)*step
		if a.Tight {
			s.high = high
		}
		for i := math.Round(s.low / step); i*step <= s.high+step/1e6; i++ {
			s.ticks = append(s.ticks, a.tick(i*step))
		}
	}
	return s
}

func (a Axis) tick(value float64) tick { return tick{value, a.Format(value)} }

// RoundStep returns the least of 1, 2 or 5 times a power of ten that is no less than rough.
func RoundStep(rough float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= rough {
			return factor * power
		}
	}
	return 10 * power
}
