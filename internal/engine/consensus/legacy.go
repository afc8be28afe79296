package consensus

import (
	"context"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// Nodes of release 1 exchange no statuses and admit nobody. During a rolling upgrade, the calls
// that they do serve take the place of both.

// legacyStatus takes a node of release 1 at its word, as that release does.
func (t *trust) legacyStatus(ctx context.Context, id string) (*status, error) {
	term, err := t.g.termOf(ctx, id)
	if err != nil {
		return nil, err
	}
	theirs := &status{legacy: true, standing: trusted, own: watermark{term: term}, voters: t.g.env.Members}
	if term == 0 {
		theirs.standing = joining
	}
	// A leader shows itself by its requests. Until this node refuses one for its log, they reach at
	// least as far as all that the node has acknowledged to that leader.
	t.mu.Lock()
	defer t.mu.Unlock()
	if offered := t.offered[id]; offered.term == term && offered.index > 0 {
		theirs.leading, theirs.log = true, offered
	}
	return theirs, nil
}

// confirmLegacyLeader reports whether a node of release 1 has confirmed with a majority that it
// leads in term. Such a node passes a read barrier before it removes a member, even one whose id is
// empty and who therefore does not exist.
func (t *trust) confirmLegacyLeader(ctx context.Context, id string, term uint64) bool {
	var removeNobody wire.Writer
	removeNobody.Text("")
	removeNobody.Text("")
	if _, err := t.g.env.Peers.Call(ctx, id, t.g.method("members"), removeNobody); err != nil {
		return false
	}
	after, err := t.g.termOf(ctx, id)
	return err == nil && after == term
}
