package node

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node/internal/datadir"
)

const (
	introduceMethod   = "node.introduce"
	introduceInterval = 250 * time.Millisecond
	introduceTimeout  = 5 * time.Second
)

// introduce tells a peer which data directory this node runs on. The peer's manifest records that,
// and so remembers that the node has had peers.
//
// Release 1 relied on introductions to stop a Raft node whose directory had been replaced, unless
// the node said that it was joining. This release keeps such a node from voting (see package
// consensus), so it always says so, and refuses only nodes of release 1.
func (n *Node) introduce(ctx context.Context, to string) {
	var message wire.Writer
	message.Text(n.dir.Manifest().Instance)
	message.Bool(true)
	for {
		attempt, cancel := context.WithTimeout(ctx, introduceTimeout)
		_, err := n.peers.Call(attempt, to, introduceMethod, message)
		cancel()
		if err == nil || !wait.Sleep(ctx, introduceInterval) {
			return
		}
	}
}

func (n *Node) meet(_ context.Context, from string, message []byte) ([]byte, error) {
	r := wire.NewReader(message)
	instance, joined := r.Text(), r.Bool()
	if err := r.Finish(); err != nil {
		return nil, err
	}
	if known, met := n.dir.Manifest().Met[from]; met && known != instance && !joined && n.kind.changesMembers() {
		return nil, kv.ErrConflict.Refuse("node %s has had another data directory", from)
	}
	return nil, n.dir.Update(func(m *datadir.Manifest) { m.Met[from] = instance })
}
