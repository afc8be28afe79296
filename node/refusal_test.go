package node

import (
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/credential/testca"
	"github.com/ordo-kv/ordo/kv"
)

func TestBadSettingsAreRefusedAndNotRemembered(t *testing.T) {
	token := saved(t, "a-token-that-is-long-enough")
	cert, key := testca.New(t).Issue()
	n := newNodes(t, "hlc", 1)[0]
	n.Peers = nil
	good := n.Config
	for _, c := range []struct {
		reason string
		edit   func(*Config)
	}{
		{`no backend "paxos"; choose from raft, `, func(c *Config) { c.Backend = "paxos" }},
		{`--id "a b" must be`, func(c *Config) { c.ID = "a b" }},
		{`--peers must include this node, "n1"`, func(c *Config) { c.Peers = Peers{"n2": "127.0.0.1:1"} }},
		{"--join needs --peers", func(c *Config) { c.Join = true }},
		{"are for raft, hlc, truetime", func(c *Config) { c.Backend, c.Recover = "lww", true }},
		{"needs the data of a member", func(c *Config) { c.Recover = true }},
		{"need --faults", func(c *Config) { c.Clock.Offset = time.Second }},
		{"--epsilon must be", func(c *Config) { c.Epsilon = "7" }},
		{"shards", func(c *Config) { c.Options.Shards = 0 }},
		{"missing port", func(c *Config) { c.Listen = "7070" }},
		{"address already in use", func(c *Config) { c.Listen = n.socket.Addr().String() }},
		{"--listen :0: other hosts could reach it", func(c *Config) { c.Listen = ":0" }},
		{"--insecure", func(c *Config) { c.Listen, c.Security = "0.0.0.0:0", Security{TokenFile: token} }},
		{"--insecure", func(c *Config) { c.Listen, c.Security = "[::]:0", Security{TLSCert: cert, TLSKey: key} }},
		{"give --peer-cert", func(c *Config) { c.PeerListen = ":0" }},
		{"go together", func(c *Config) { c.Security.TLSCert = cert }},
		{"go together", func(c *Config) { c.Security.PeerCA = cert }},
		{"--token-file: open", func(c *Config) { c.Security.TokenFile = token + "-absent" }},
		{"share a token", func(c *Config) { c.Security = Security{TokenFile: token, AdminTokenFile: token} }},
	} {
		n.Config = good
		c.edit(&n.Config)
		wantError(t, n.start(), c.reason)
		n.stop()
	}
	n.Config = good
	startReady(n)
	n.stop()
	n.Options.Shards++
	wantError(t, n.start(), `made with --shards "3", and this node has "4"`)
}

func TestPeersFlag(t *testing.T) {
	var peers Peers
	must(t, peers.Set(" n2 = host-2:7071 , n1=[::1]:7071,"))
	if got := peers.String(); got != "n1=[::1]:7071,n2=host-2:7071" {
		t.Errorf("got %s", got)
	}
	for list, reason := range map[string]string{
		"a:1":           "must be ID=HOST:PORT",
		"n1=a":          "must be HOST:PORT",
		"n1=a:0":        "must be HOST:PORT",
		"n1=http://a:1": "must be HOST:PORT",
		"=a:1":          "the id",
		"n1=a:1,n1=a:2": "share an id",
		"n1=a:1,n2=a:1": "or an address",
	} {
		wantError(t, new(Peers).Set(list), reason)
	}
}

func FuzzPeers(f *testing.F) {
	f.Add("n1=127.0.0.1:7071, n2=[::1]:7071")
	f.Fuzz(func(t *testing.T, list string) {
		var peers, again Peers
		if peers.Set(list) != nil {
			return
		}
		if err := again.Set(peers.String()); err != nil || !maps.Equal(peers, again) {
			t.Errorf("%v was read back as %v, %v", peers, again, err)
		}
	})
}

func TestPeersThatDifferAreRefused(t *testing.T) {
	for _, c := range []struct {
		backend, reason string
		edit            func(*testNode)
	}{
		{"raft", "cluster differs", func(n *testNode) { n.Cluster = "other" }},
		{"raft", "backend differs", func(n *testNode) { n.Backend = "hlc" }},
		{"hlc", "max-offset differs", func(n *testNode) { n.Options.MaxOffset *= 2 }},
		{"truetime", "shards differs", func(n *testNode) { n.Options.Shards = 1 }},
		{"lww", "granularity differs", func(n *testNode) { n.Options.Granularity = "item" }},
		{"dvv", "replicas differs", func(n *testNode) { n.Options.Replicas = 1 }},
		{"raft", "unknown authority", func(n *testNode) { encrypt(t, []*testNode{n}) }},
		{"raft", "cannot set up TLS", func(n *testNode) {
			ca := testca.New(t)
			n.Security.PeerCert, n.Security.PeerKey = ca.Issue(func(c *x509.Certificate) {
				c.IPAddresses = []net.IP{net.IPv6loopback}
			})
			n.Security.PeerCA = ca.Path
		}},
	} {
		t.Run(c.reason, func(t *testing.T) {
			nodes := encrypt(t, newNodes(t, c.backend, 2))
			c.edit(nodes[1])
			must(t, errors.Join(nodes[0].start(), nodes[1].start()))
			nodes[0].awaitLog(c.reason)
			if status, err := nodes[0].Status(t.Context()); err != nil || status.Peers[0].Reachable {
				t.Errorf("got %+v, %v", status, err)
			}
		})
	}
}

func TestTokensKeepAdminApartFromData(t *testing.T) {
	n := encrypt(t, newNodes(t, "raft", 1))[0]
	n.Security.TokenFile, n.Security.AdminTokenFile = saved(t, "\ufeffthe-token-for-the-data\r\n"), saved(t,
		"the-token-for-the-admin")
	startReady(n)
	for _, c := range []struct {
		tokenFile   string
		data, admin error
	}{
		{"", kv.ErrUnauthorized, kv.ErrUnauthorized},
		{n.Security.SecretFile, kv.ErrUnauthorized, kv.ErrUnauthorized},
		{n.Security.TokenFile, nil, kv.ErrForbidden},
		{n.Security.AdminTokenFile, kv.ErrForbidden, nil},
	} {
		caller := n.clientWith(c.tokenFile)
		_, data := caller.Put(patiently(t), kv.PutRequest{Key: "k"})
		_, admin := caller.Members(patiently(t))
		if !errors.Is(data, c.data) || !errors.Is(admin, c.admin) {
			t.Errorf("got %v and %v, want %v and %v", data, admin, c.data, c.admin)
		}
		must(t, caller.Close())
	}
	if log := n.log.String(); strings.Contains(log, "the-token") || strings.Contains(log, "a-secret") {
		t.Error("the log holds a secret")
	}
}

func TestClockFaultsNeedTheirFlag(t *testing.T) {
	n := startReady(newNodes(t, "truetime", 1)...)[0]
	fault := kv.ClockFault{Offset: time.Hour, Admitted: 4 * time.Millisecond}
	wantError(t, n.SetClock(t.Context(), fault), "there is no route")
	n.stop()
	n.Faults = true
	must(t, startReady(n)[0].SetClock(t.Context(), fault))
	status, err := n.Status(t.Context())
	if err != nil || time.Until(status.Clock.Wall) < time.Hour-patience || status.Clock.EpsilonMS != 5 {
		t.Errorf("got %+v, %v", status.Clock, err)
	}
}

func TestMemberNeedsItsPeers(t *testing.T) {
	nodes := startReady(newNodes(t, "raft", 3)...)
	n := nodes[2]
	for _, other := range nodes {
		eventually(t, func() error {
			if met := other.node.dir.Manifest().Met; len(met) < 2 {
				return fmt.Errorf("%s has met only %v", other.ID, met)
			}
			return nil
		})
	}
	n.stop()
	n.Peers = nil
	wantError(t, n.start(), "needs --peers")
}
