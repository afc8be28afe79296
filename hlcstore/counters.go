package hlcstore

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// counters appear both in the node's status and in its metrics.
type counters struct {
	uncertaintyRestarts, txnRetries, leaseChanges, closedReads, roundTrips atomic.Int64
}

func (c *counters) each(visit func(name, help string, value *atomic.Int64)) {
	visit("uncertainty_restarts", "Reads that this leaseholder restarted above a version in their uncertainty window.",
		&c.uncertaintyRestarts)
	visit("txn_retries", "Transactions across shards that this coordinator started again.", &c.txnRetries)
	visit("leader_changes", "Times that a shard's lease went to another node.", &c.leaseChanges)
	visit("closed_reads", "Reads that this replica served at or below a closed timestamp.", &c.closedReads)
	visit("round_trips", "Rounds of messages to other nodes that clients' requests waited for.", &c.roundTrips)
}

func (c *counters) register(metrics prometheus.Registerer) {
	c.each(func(name, help string, value *atomic.Int64) {
		options := prometheus.CounterOpts{Namespace: "ordo", Subsystem: "hlc", Name: name + "_total", Help: help}
		promauto.With(metrics).NewCounterFunc(options, func() float64 { return float64(value.Load()) })
	})
}
