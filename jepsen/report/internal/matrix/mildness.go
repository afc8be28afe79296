package matrix

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// severities orders faults from the everyday to the rare, by the start of their names. A name takes
// the last row that matches it, and one that matches none is as severe as a clock that lies.
var severities = [][]string{
	{"none"},
	{"delay", "jitter"},
	{"skew", "drift", "step", "strobe"},
	{"pause"},
	{"kill", "restart"},
	{"partition"},
	{"member", "wipe"},
	{"skew-beyond", "skew-hidden", "skew-apart", "skew-many", "offset="},
}

// faultNames returns the faults of a nemesis, without the times that a simulated run may give them.
func faultNames(nemesis string) (names []string) {
	for part := range strings.SplitSeq(nemesis, ",") {
		if name, _, _ := strings.Cut(part, "@"); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func severity(nemesis string) (worst int) {
	for _, name := range faultNames(nemesis) {
		own := len(severities) - 1
		for level, prefixes := range severities {
			if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				own = level
			}
		}
		worst = max(worst, own)
	}
	return worst
}

// compareNemeses puts the milder first. A combination is as severe as its worst fault, and then goes by
// how many it has. The steps of a sweep go by their offsets.
func compareNemeses(a, b string) int {
	if a == b {
		return 0
	}
	offset := func(nemesis string) time.Duration {
		distance, _ := time.ParseDuration(strings.TrimPrefix(nemesis, "offset="))
		return distance
	}
	return cmp.Or(severity(a)-severity(b), len(faultNames(a))-len(faultNames(b)), cmp.Compare(offset(a), offset(b)))
}

func compareMildness(a, b results.Run) int { return compareNemeses(a.Nemesis, b.Nemesis) }

// FaultName returns a nemesis as a table shows it.
func FaultName(nemesis string) string {
	if nemesis == "none" {
		return "no fault"
	}
	return strings.Join(faultNames(nemesis), "+")
}
