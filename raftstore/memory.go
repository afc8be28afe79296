package raftstore

import (
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
)

// watchedBytes bounds the large changes that this node's watchers hold at once.
const watchedBytes = 16 << 20

// memory bounds what requests hold of stored values. Each stage of a request has a pool of its own,
// so a request that holds memory in one stage never waits for the same pool in the next.
type memory struct {
	// gateway admits the transactions of this node's clients.
	gateway ordered.Admission
	// leaderReads admits the read-only transactions that this node evaluates for any gateway.
	leaderReads ordered.Admission
	// forwardedGets admits the gets that this node sends to the leader, which bounds the replies that
	// wait there too. localGets admits those that read this node's state.
	forwardedGets, localGets *ordered.ReadGate
	watchers                 *quota.Pool
}

func newMemory(s *store) memory {
	return memory{
		gateway:       ordered.NewAdmission(s.storedSize),
		leaderReads:   ordered.NewAdmission(s.storedSize),
		forwardedGets: ordered.NewReadGate(s.storedSize),
		localGets:     ordered.NewReadGate(s.storedSize),
		watchers:      quota.NewPool(watchedBytes),
	}
}

// storedSize estimates the size of a key's value from this node's replica.
func (s *store) storedSize(key string) (size int) {
	// A replica that cannot be read yet gives no estimate, and the leader still serves the request.
	_ = s.group.View(func() (err error) {
		size, err = recordSize(s.db, key)
		return err
	})
	return size
}
