package bench

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
)

const (
	uniform = "uniform"
	zipfian = "zipfian"
	// zipfExponent is YCSB's. The standard library's generator needs one above 1.
	zipfExponent = 0.99
	maxKeys      = 100_000_000
)

func keyName(i int) string { return "bench/" + strconv.Itoa(10*maxKeys + i)[1:] }

// picker chooses the number of a key.
type picker func(*rand.Rand) int

func newPicker(distribution string, keys int) picker {
	if distribution == uniform {
		return func(rng *rand.Rand) int { return rng.IntN(keys) }
	}
	cumulative, total := make([]float64, keys), 0.0
	for rank := range cumulative {
		total += math.Pow(float64(rank+1), -zipfExponent)
		cumulative[rank] = total
	}
	return func(rng *rand.Rand) int {
		rank, _ := slices.BinarySearch(cumulative, rng.Float64()*total)
		// A prime above maxKeys permutes the ranks, so that hot keys are not neighbours.
		return int(int64(rank) * 2_654_435_761 % int64(keys))
	}
}
