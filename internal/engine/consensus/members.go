package consensus

import (
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/kv"
)

// serverAddress starts with the id, because the library wants addresses to be unique and not empty.
func serverAddress(id, address string) raft.ServerAddress {
	return raft.ServerAddress(id + "@" + address)
}

// servers returns the latest configuration in the log, which may not be committed yet.
func (g *Group) servers() []raft.Server {
	return g.library().GetConfiguration().Configuration().Servers
}

func memberOf(server raft.Server) kv.Member {
	id := string(server.ID)
	address := strings.TrimPrefix(string(server.Address), id+"@")
	return kv.Member{ID: id, Address: address, Voter: server.Suffrage == raft.Voter}
}

// Members returns the members as this node knows them, sorted by id.
func (g *Group) Members() []kv.Member {
	var members []kv.Member
	for _, server := range g.servers() {
		members = append(members, memberOf(server))
	}
	slices.SortFunc(members, func(a, b kv.Member) int { return strings.Compare(a.ID, b.ID) })
	return members
}

func (g *Group) member(id string) (kv.Member, bool) {
	for _, server := range g.servers() {
		if string(server.ID) == id {
			return memberOf(server), true
		}
	}
	return kv.Member{}, false
}

// otherVoters also returns how many of them this node needs for a majority.
func (g *Group) otherVoters() (ids []string, needed int) {
	ids = g.voters()
	needed = len(ids)/2 + 1
	if own := slices.Index(ids, g.env.ID); own >= 0 {
		return slices.Delete(ids, own, own+1), needed - 1
	}
	return ids, needed
}

func (g *Group) voters() (ids []string) {
	for _, server := range g.servers() {
		if server.Suffrage == raft.Voter {
			ids = append(ids, string(server.ID))
		}
	}
	return ids
}

func (g *Group) learnAddresses() []kv.Member {
	members := g.Members()
	for _, member := range members {
		if member.Address != "" {
			g.env.Peers.Learn(member.ID, member.Address)
		}
	}
	return members
}
