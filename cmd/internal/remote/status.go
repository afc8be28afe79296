// Package remote does the work of the commands that talk to a running cluster and need more than one
// call of the client.
package remote

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const pollInterval = 100 * time.Millisecond

// Answer is what one endpoint said about itself. Status is nil if it did not answer.
type Answer struct {
	Endpoint string `json:"endpoint"`
	Ready    bool   `json:"ready"`
	Error    string `json:"error,omitempty"`
	*kv.Status
}

// Survey asks each endpoint of a cluster for its own status.
type Survey struct {
	Endpoints []string
	Options   []client.Option
	// Timeout bounds each round of questions. Zero means the client's default.
	Timeout time.Duration
	// Wait is how long to repeat the rounds until every endpoint is ready.
	Wait time.Duration
}

// Run returns the answers of the last round, in the order of the endpoints. It fails only if an
// endpoint is malformed.
func (s Survey) Run(ctx context.Context) ([]Answer, error) {
	var clients []*client.Client
	for _, endpoint := range s.Endpoints {
		c, err := client.New([]string{endpoint}, append(s.Options, client.WithoutRetries())...)
		if err != nil {
			return nil, err
		}
		defer func() { _ = c.Close() }()
		clients = append(clients, c)
	}
	for deadline := time.Now().Add(s.Wait); ; {
		answers := s.round(ctx, clients)
		if AllReady(answers) || time.Now().After(deadline) || !wait.Sleep(ctx, pollInterval) {
			return answers, nil
		}
	}
}

// AllReady reports whether every endpoint can serve reads and writes.
func AllReady(answers []Answer) bool {
	return !slices.ContainsFunc(answers, func(a Answer) bool { return !a.Ready })
}

func (s Survey) round(ctx context.Context, clients []*client.Client) []Answer {
	ctx, cancel := Bound(ctx, s.Timeout)
	defer cancel()
	answers := make([]Answer, len(clients))
	var asking sync.WaitGroup
	for i, c := range clients {
		asking.Go(func() { answers[i] = ask(ctx, c, s.Endpoints[i]) })
	}
	asking.Wait()
	return answers
}

func ask(ctx context.Context, c *client.Client, endpoint string) Answer {
	answer := Answer{Endpoint: endpoint}
	status, err := c.Status(ctx)
	if err == nil {
		answer.Status = &status
		err = c.Ready(ctx)
	}
	if answer.Ready = err == nil; !answer.Ready {
		answer.Error = err.Error()
	} else if later, err := c.Status(ctx); err == nil {
		answer.Status = &later // The node may have found a leader in the meantime.
	}
	return answer
}
