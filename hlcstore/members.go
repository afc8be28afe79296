package hlcstore

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

func memberIDs(members []kv.Member, votersOnly bool) []string {
	var ids []string
	for _, member := range members {
		if member.Voter || !votersOnly {
			ids = append(ids, member.ID)
		}
	}
	slices.Sort(ids)
	return ids
}

// memberIDs falls back on the configured nodes, for one that has yet to join.
func (s *store) memberIDs() []string {
	if ids := memberIDs(s.members(), false); len(ids) > 0 {
		return ids
	}
	return slices.Clone(s.env.Members)
}

// voterIDs returns the nodes that vote in any shard, whose clocks judge this node's. A node that waits
// to be added knows of none, and must not take itself for a cluster of one.
func (s *store) voterIDs() (ids []string) {
	for _, sh := range s.shards {
		ids = append(ids, memberIDs(sh.group.Members(), true)...)
	}
	if len(ids) == 0 && !s.env.Join {
		ids = slices.Clone(s.env.Members)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// members lists the nodes that are in any shard. One is a voter if it votes in all of them, so a
// change that stopped halfway shows.
func (s *store) members() []kv.Member {
	var members []kv.Member
	votes := map[string]int{}
	for _, sh := range s.shards {
		for _, member := range sh.group.Members() {
			if !slices.ContainsFunc(members, func(m kv.Member) bool { return m.ID == member.ID }) {
				members = append(members, member)
			}
			if member.Voter {
				votes[member.ID]++
			}
		}
	}
	for i, member := range members {
		members[i].Voter = votes[member.ID] == len(s.shards)
	}
	slices.SortFunc(members, func(a, b kv.Member) int { return strings.Compare(a.ID, b.ID) })
	return members
}

// Members implements kv.Membership.
func (s *store) Members(context.Context) ([]kv.Member, error) { return s.members(), nil }

// AddMember implements kv.Membership.
func (s *store) AddMember(ctx context.Context, id, address string) error {
	return s.changeMembers(func(sh *shard) error { return sh.group.AddMember(ctx, id, address) })
}

// RemoveMember implements kv.Membership.
func (s *store) RemoveMember(ctx context.Context, id string) error {
	return s.changeMembers(func(sh *shard) error { return sh.group.RemoveMember(ctx, id) })
}

func (s *store) changeMembers(change func(*shard) error) error {
	for i, sh := range s.shards {
		err := change(sh)
		if err != nil && i > 0 {
			return kv.AsError(err).Code.InDoubt("%d of %d shards have changed, so repeat the request: %v",
				i, len(s.shards), err)
		}
		if err != nil {
			return fmt.Errorf("shard 0: %w", err)
		}
	}
	return nil
}
