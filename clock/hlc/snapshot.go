package hlc

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// snapshotFormat is the first byte of a clock's binary form.
const snapshotFormat = 1

// snapshot is the state of a Clock, without its source and its store.
type snapshot struct {
	Last      *Timestamp    `json:"last"`
	MaxOffset time.Duration `json:"max_offset_ns"`
}

// MarshalJSON returns the clock's last timestamp and its max offset.
//
// A clock that is restored from a snapshot may repeat timestamps that were issued after the
// snapshot was taken. To survive a crash, use [Open].
func (c *Clock) MarshalJSON() ([]byte, error) {
	return json.Marshal(snapshot{new(c.Last()), c.maxOffset})
}

// UnmarshalJSON restores what MarshalJSON writes. A zero Clock takes the saved max offset and reads
// [clock.System]. A clock from [New] or [Open] keeps its own settings, and never moves back.
func (c *Clock) UnmarshalJSON(data []byte) error {
	var s snapshot
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("hlc: clock: %w", err)
	}
	if s.Last == nil {
		return fmt.Errorf("hlc: %.40q is not a clock: it has no last timestamp", data)
	}
	c.restore(s)
	return nil
}

// MarshalBinary returns a format byte, the max offset and the last timestamp. It never fails.
func (c *Clock) MarshalBinary() ([]byte, error) {
	w := wire.Writer{snapshotFormat}
	w.Int(int64(c.maxOffset))
	return c.Last().Append(w), nil
}

// UnmarshalBinary restores what MarshalBinary writes, as [Clock.UnmarshalJSON] does.
func (c *Clock) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(snapshotFormat)
	s := snapshot{Last: new(Timestamp), MaxOffset: time.Duration(r.Int())}
	r.FailWith(s.Last.UnmarshalBinary(r.Rest()))
	if err := r.Finish(); err != nil {
		return fmt.Errorf("hlc: clock: %w", err)
	}
	c.restore(s)
	return nil
}

func (c *Clock) restore(s snapshot) {
	if c.source == nil {
		c.source, c.maxOffset = clock.System{}, s.MaxOffset
	}
	c.Forward(*s.Last)
}
