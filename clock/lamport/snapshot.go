package lamport

import (
	"encoding/json"
	"fmt"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// format is the first byte of a clock's binary form.
const format = 1

// snapshot is the state of a Clock, without its store.
type snapshot struct {
	Last    *Stamp `json:"last"`
	MaxLead uint64 `json:"max_lead,string"`
}

// MarshalJSON returns the clock's last stamp and its max lead.
//
// A clock that is restored from a snapshot repeats any stamps that were issued after the snapshot
// was taken. To survive a crash, use [Open].
func (c *Clock) MarshalJSON() ([]byte, error) {
	return json.Marshal(snapshot{new(c.Last()), c.maxLead.Load()})
}

// UnmarshalJSON restores what MarshalJSON writes. A clock that is in use never moves back.
func (c *Clock) UnmarshalJSON(data []byte) error {
	var s snapshot
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("lamport: clock: %w", err)
	}
	if s.Last == nil {
		return fmt.Errorf("lamport: %.40q is not a clock: it has no last stamp", data)
	}
	return c.restore(s)
}

// MarshalBinary returns a format byte, the max lead and the last stamp. It never fails.
func (c *Clock) MarshalBinary() ([]byte, error) {
	w := wire.Writer{format}
	w.Uint(c.maxLead.Load())
	return c.Last().Append(w), nil
}

// UnmarshalBinary restores what MarshalBinary writes. A clock that is in use never moves back.
func (c *Clock) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	s := snapshot{Last: new(Stamp), MaxLead: r.Uint()}
	r.FailWith(s.Last.UnmarshalBinary(r.Rest()))
	if err := r.Finish(); err != nil {
		return fmt.Errorf("lamport: clock: %w", err)
	}
	return c.restore(s)
}

// restore writes c.node only on a clock that has none, which no other goroutine can be using yet.
func (c *Clock) restore(s snapshot) error {
	if c.node != "" && c.node != s.Last.Node {
		return fmt.Errorf("lamport: the clock of %.40q cannot restore a snapshot of %.40q", c.node, s.Last.Node)
	}
	if err := c.advance(s.Last.Counter, 0); err != nil {
		return err
	}
	if c.node != s.Last.Node {
		c.node = s.Last.Node
	}
	c.maxLead.Store(s.MaxLead)
	return nil
}
