package nemesis

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Timed is one fault at a time of one's choice. A list of them is a whole schedule, which can be
// written down, replayed, and shrunk by leaving faults out.
type Timed struct {
	// Name is that of a nemesis.
	Name          string
	Start, Length time.Duration
	// Seed chooses the victims, and whatever else the nemesis leaves open.
	Seed uint64
}

// String returns NAME@START/LENGTH/SEED, which Parse accepts.
func (t Timed) String() string { return fmt.Sprintf("%s@%v/%v/%d", t.Name, t.Start, t.Length, t.Seed) }

// parseTimed reads START/LENGTH/SEED. The seed may be left out.
func parseTimed(k kind, timing string) (turn, error) {
	t, parts := turn{kind: k, timed: true}, append(strings.Split(timing, "/"), "0")
	if len(parts) == 3 || len(parts) == 4 {
		start, badStart := time.ParseDuration(parts[0])
		length, badLength := time.ParseDuration(parts[1])
		seed, badSeed := strconv.ParseUint(parts[2], 10, 64)
		if badStart == nil && badLength == nil && badSeed == nil && start >= 0 && length > 0 {
			t.start, t.length, t.seed = start, length, seed
			return t, nil
		}
	}
	const format = "the nemesis %q must be NAME@START/LENGTH or NAME@START/LENGTH/SEED, such as %s@2s/500ms"
	return t, fmt.Errorf(format, k.name+"@"+timing, k.name)
}

func (t turn) written() Timed {
	return Timed{Name: t.kind.name, Start: t.start, Length: t.length, Seed: t.seed}
}
