package vector

import (
	"encoding/json"
	"fmt"
	"net/url"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// snapshot is a Clock in JSON. Both fields are escaped text, so a node need not be UTF-8.
type snapshot struct {
	Node *string `json:"node"`
	Last string  `json:"last"`
}

// MarshalJSON returns the clock's node and its last stamp.
//
// A clock that is restored from a snapshot repeats any stamps that were issued after the snapshot
// was taken. If there may be some, count under a new name instead: see clock.Incarnation.
func (c *Clock) MarshalJSON() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return json.Marshal(snapshot{new(url.QueryEscape(c.node)), c.last.String()})
}

// UnmarshalJSON restores what MarshalJSON writes. A clock that is in use never moves back.
func (c *Clock) UnmarshalJSON(data []byte) error {
	var s snapshot
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("vector: clock: %w", err)
	}
	if s.Node == nil {
		return fmt.Errorf("vector: %.40q is not a clock: it names no node", data)
	}
	node, err := url.QueryUnescape(*s.Node)
	if err != nil {
		return fmt.Errorf("vector: clock: %w", err)
	}
	last, err := Parse(s.Last)
	if err != nil {
		return err
	}
	return c.restore(node, last)
}

// MarshalBinary returns a format byte, the node and the last stamp. It never fails.
func (c *Clock) MarshalBinary() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.last.Append(wire.AppendString([]byte{format}, c.node)), nil
}

// UnmarshalBinary restores what MarshalBinary writes. A clock that is in use never moves back.
func (c *Clock) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	node := r.Text()
	var last Vector
	r.FailWith(last.UnmarshalBinary(r.Rest()))
	if err := r.Finish(); err != nil {
		return fmt.Errorf("vector: clock: %w", err)
	}
	return c.restore(node, last)
}

func (c *Clock) restore(node string, last Vector) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.node != "" && c.node != node {
		return fmt.Errorf("vector: the clock of %.40q cannot restore a snapshot of %.40q", c.node, node)
	}
	c.node, c.last = node, c.last.Merge(last)
	return nil
}
