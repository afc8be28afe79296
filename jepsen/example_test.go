package jepsen_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

type myStore struct{}

func (myStore) Profile() jepsen.Profile {
	return jepsen.Profile{Name: "mystore", Guarantees: []workload.Guarantee{workload.Linearizable}}
}

func (myStore) Command(l cluster.Launch) []string {
	args := []string{"mystore", "--id", l.ID, "--data", l.Data, "--listen", l.Listen, "--peer-listen", l.PeerListen}
	for _, peer := range l.Peers {
		args = append(args, "--peer", peer.ID+"="+peer.Address)
	}
	return args
}

// Connect returns anything with Get, Put and Ready. This store speaks Ordo's API.
func (myStore) Connect(endpoint string) (cluster.Client, error) {
	return client.New([]string{endpoint}, client.WithoutRetries())
}

func ExampleTarget() {
	runs, err := jepsen.Run(context.Background(), jepsen.Test{
		Target: myStore{}, Nemesis: "partition,kill", Out: "results",
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(runs[0].Promise, runs[0].Reason)
}
