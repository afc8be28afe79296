package cluster

import (
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

// Ordo is the Store that runs "ordo serve". Its Client is a *client.Client.
type Ordo struct {
	// Binary is the path of the ordo program.
	Binary  string
	Backend string
	// Flags are added to each node's command line.
	Flags []string
	// Faults lets the nodes' clocks be moved.
	Faults bool
}

// Command implements Store.
func (o Ordo) Command(l Launch) []string {
	peers := make([]string, len(l.Peers))
	for i, p := range l.Peers {
		peers[i] = p.ID + "=" + p.Address
	}
	args := []string{
		o.Binary, "serve", "--backend", o.Backend, "--id", l.ID, "--data", l.Data, "--exit-with-stdin",
		"--listen", l.Listen, "--peer-listen", l.PeerListen, "--peers", strings.Join(peers, ","),
	}
	if o.Faults {
		args = append(args, "--faults")
	}
	if l.Clock != (kv.ClockFault{}) {
		args = append(args, "--clock-offset="+l.Clock.Offset.String(), "--clock-admitted="+l.Clock.Admitted.String(),
			"--clock-drift="+strconv.FormatFloat(l.Clock.DriftPPM, 'f', -1, 64))
	}
	if l.Join {
		args = append(args, "--join")
	}
	return append(args, o.Flags...)
}

// Connect implements Store.
func (Ordo) Connect(endpoint string) (Client, error) {
	return client.New([]string{endpoint}, client.WithoutRetries())
}
