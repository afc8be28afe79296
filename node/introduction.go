package node

import (
	"context"
	"errors"
	"fmt"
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

// introduce tells a peer which data directory this node runs on, and stops a Raft node that
// the peer knows by another. A voter that has lost its disk has forgotten its votes and the entries
// that it acknowledged, so it must not simply carry on. This catches the operator's mistake as soon
// as the two connect; it is no part of the protocol's safety.
func (n *Node) introduce(ctx context.Context, to string) {
	manifest := n.dir.Manifest()
	var message wire.Writer
	message.Text(manifest.Instance)
	message.Bool(manifest.Joined)
	for {
		attempt, cancel := context.WithTimeout(ctx, introduceTimeout)
		_, err := n.peers.Call(attempt, to, introduceMethod, message)
		cancel()
		if errors.Is(err, kv.ErrConflict) {
			n.stop(fmt.Errorf("%s knows node %s with other data: run `ordo member remove %[2]s`, start it on an empty directory with --join, and add it again", to, n.cfg.ID))
		}
		if err == nil || errors.Is(err, kv.ErrConflict) {
			return
		}
		if !wait.Sleep(ctx, introduceInterval) {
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
