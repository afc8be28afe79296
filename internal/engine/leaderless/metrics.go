package leaderless

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// counters count events since the process started, for both the status and Prometheus.
type counters struct {
	hints, hintsDropped, readRepairs, repairedKeys, repairBytes, purged, roundTrips atomic.Int64

	byName map[string]*atomic.Int64
}

func newCounters(registry prometheus.Registerer, hints *hintLedger) *counters {
	c := &counters{byName: map[string]*atomic.Int64{}}
	metrics := promauto.With(registry)
	define := func(counter *atomic.Int64, name, help string) {
		c.byName[name] = counter
		metrics.NewCounterFunc(prometheus.CounterOpts{Name: "ordo_" + name + "_total", Help: help},
			func() float64 { return float64(counter.Load()) })
	}
	define(&c.hints, "hints", "Writes kept for a replica that did not take them.")
	define(&c.hintsDropped, "hints_dropped", "Hints that were not kept, and were left to anti-entropy.")
	define(&c.readRepairs, "read_repairs", "Keys on which a read found replicas that differed.")
	define(&c.repairedKeys, "repaired_keys", "Keys that anti-entropy moved.")
	define(&c.repairBytes, "repair_bytes", "Bytes that anti-entropy sent and received.")
	define(&c.purged, "tombstones_purged", "Keys whose tombstones were purged.")
	define(&c.roundTrips, "round_trips", "Rounds of messages to other nodes that clients' requests waited for.")
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "ordo_hints_pending", Help: "Hints that wait for their replica."},
		func() float64 { return float64(hints.pending()) })
	return c
}

func (c *counters) report(into map[string]int64) {
	for name, counter := range c.byName {
		into[name] = counter.Load()
	}
}
