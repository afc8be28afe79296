package sim

import (
	"context"
	cryptorand "crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/rare"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/sched"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/simhost"
)

// epoch is when every simulation begins.
var epoch = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

// Serve is the worker's main function. It reads one test, runs it, and writes the results.
func Serve(in io.Reader, out io.Writer) error {
	var r request
	if err := json.NewDecoder(in).Decode(&r); err != nil {
		return fmt.Errorf(`this program is for "ordo test --sim" and "ordo hunt" to run, and got no test: %w`, err)
	}
	done, err := r.run()
	if err != nil {
		done.Error = err.Error()
	}
	return json.NewEncoder(out).Encode(done)
}

func (r request) run() (done response, err error) {
	if r.Protocol != protocol {
		const format = "the simulation worker speaks version %d and ordo version %d: install both from one release"
		return done, fmt.Errorf(format, protocol, r.Protocol)
	}
	if err := limitProcessorTime(r.Test.Time); err != nil {
		return done, err
	}
	if err := sched.Start(uint64(r.Test.Seed), epoch); err != nil {
		return done, err
	}
	cryptorand.Reader = seededBytes{}
	r.Test.Target = simulated{
		Target:  jepsen.Ordo("", r.Cluster.Backend, r.Cluster.Flags...),
		cluster: r.Cluster, host: simhost.New(r.Cluster.rtt(), r.Cluster.syncTime()),
	}
	done.Runs, err = jepsen.Run(context.Background(), r.Test)
	done.Cost = cost{Simulated: time.Since(epoch), Paths: rare.Counts()}
	return done, err
}

// seededBytes stands in for crypto/rand. In the worker, math/rand follows the seed.
type seededBytes struct{}

func (seededBytes) Read(into []byte) (int, error) {
	for i := range into {
		into[i] = byte(rand.Uint32())
	}
	return len(into), nil
}

// simulated is a backend whose nodes run inside this process.
type simulated struct {
	jepsen.Target
	cluster Cluster
	host    *simhost.Host
}

func (s simulated) Profile() jepsen.Profile { return s.cluster.profile() }

func (s simulated) OpenHost(config host.Config) (host.Host, error) { return s.host.OpenHost(config) }

func (s simulated) Connect(endpoint string) (cluster.Client, error) {
	return client.New([]string{endpoint}, client.WithoutRetries(), client.WithDialer(s.host.Dial))
}
