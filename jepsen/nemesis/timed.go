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

// mostTime bounds the start and the length of a timed fault, so that sums of them cannot overflow.
const mostTime = 24 * time.Hour

// parseTimed reads START/LENGTH/SEED. The seed may be left out, and is then 0.
func parseTimed(k kind, timing string) (t turn, err error) {
	refuse := func(need string) (turn, error) {
		const format = "the nemesis %q needs %s; a timed fault is NAME@START/LENGTH[/SEED], such as %s"
		return turn{}, fmt.Errorf(format, k.name+"@"+timing, need, k.name+"@2s/500ms")
	}
	parts := strings.Split(timing, "/")
	if len(parts) == 2 {
		parts = append(parts, "0")
	}
	if len(parts) != 3 {
		return refuse("two or three parts after the @")
	}
	t = turn{kind: k, timed: true}
	if t.start, err = time.ParseDuration(parts[0]); err != nil || t.start < 0 || t.start > mostTime {
		return refuse("a start from 0s to 24h")
	}
	if t.length, err = time.ParseDuration(parts[1]); err != nil || t.length <= 0 || t.length > mostTime {
		return refuse("a length above 0s, and of at most 24h")
	}
	if t.seed, err = strconv.ParseUint(parts[2], 10, 64); err != nil {
		return refuse("a seed that is a whole number, and not negative")
	}
	return t, nil
}

func (t turn) written() Timed {
	return Timed{Name: t.kind.name, Start: t.start, Length: t.length, Seed: t.seed}
}
