package node

import (
	"context"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/ordo-kv/ordo/kv"
)

const statusTimeout = time.Second

func newRegistry(cfg Config) *prometheus.Registry {
	info := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "ordo_node_info", Help: "Always 1. Its labels describe the node.",
		ConstLabels: prometheus.Labels{
			"node": cfg.ID, "cluster": cfg.Cluster, "backend": cfg.Backend, "version": cfg.Version,
		},
	})
	info.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(info, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

var (
	reachableMetric = prometheus.NewDesc("ordo_peer_reachable", "1 if the peer has answered lately.",
		[]string{"peer"}, nil)
	leadingMetric = prometheus.NewDesc("ordo_leading", "1 if this node leads the cluster, or any of its shards.",
		nil, nil)
)

// statusCollector exports a store's status, so that every backend has these metrics.
type statusCollector struct{ store kv.Store }

func (statusCollector) Describe(out chan<- *prometheus.Desc) {
	out <- reachableMetric
	out <- leadingMetric
}

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), statusTimeout)
	defer cancel()
	status, err := c.store.Status(ctx)
	if err != nil {
		return // an error here would fail the whole scrape
	}
	for _, p := range status.Peers {
		out <- prometheus.MustNewConstMetric(reachableMetric, prometheus.GaugeValue, oneIf(p.Reachable), p.ID)
	}
	leading := status.Leader == status.ID || slices.ContainsFunc(status.Shards, func(s kv.ShardStatus) bool {
		return s.Leader == status.ID
	})
	out <- prometheus.MustNewConstMetric(leadingMetric, prometheus.GaugeValue, oneIf(leading))
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
