package consensus

import (
	"context"
	"io"
	"log/slog"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	labels                       prometheus.Labels
	sync, commit, packed         prometheus.Histogram
	compactions, sent, installed prometheus.Counter
}

func newMetrics(group string) *metrics {
	m := &metrics{labels: prometheus.Labels{"group": group}}
	histogram := func(name, help string, buckets []float64) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "ordo_raft_" + name, Help: help, ConstLabels: m.labels, Buckets: buckets,
		})
	}
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts(m.options(name, help)))
	}
	seconds := prometheus.ExponentialBuckets(0.0001, 2, 16)
	m.sync = histogram("log_sync_seconds", "Time to write entries to the log and sync them.", seconds)
	m.commit = histogram("commit_seconds", "Time from proposing an entry to having applied it.", seconds)
	m.packed = histogram("entry_commands", "Commands packed into one entry.", prometheus.ExponentialBuckets(1, 2, 12))
	m.compactions = counter("compactions_total", "Times that the log was cut.")
	m.sent = counter("snapshots_sent_total", "Snapshots sent to followers.")
	m.installed = counter("snapshots_installed_total", "Snapshots installed from a leader.")
	return m
}

func (m *metrics) options(name, help string) prometheus.Opts {
	return prometheus.Opts{Name: "ordo_raft_" + name, Help: help, ConstLabels: m.labels}
}

func (m *metrics) register(g *Group) error {
	if g.env.Metrics == nil {
		return nil
	}
	gauge := func(name, help string, read func() uint64) prometheus.Collector {
		options := prometheus.GaugeOpts(m.options(name, help))
		return prometheus.NewGaugeFunc(options, func() float64 { return float64(read()) })
	}
	leaderChanges := m.options("leader_changes_total", "Leaders that this node has come to know.")
	for _, collector := range []prometheus.Collector{
		m.sync, m.commit, m.packed, m.compactions, m.sent, m.installed,
		prometheus.NewCounterFunc(prometheus.CounterOpts(leaderChanges), func() float64 {
			return float64(g.LeaderChanges())
		}),
		gauge("healthy", "1 unless the disk hangs or is full, or the node lacks data and has no vote.", func() uint64 {
			if g.Health() != nil {
				return 0
			}
			return 1
		}),
		gauge("term", "The current term.", func() uint64 { return g.library().CurrentTerm() }),
		gauge("applied_index", "The last entry that was applied.", func() uint64 { return g.Applied().Index }),
		gauge("log_entries", "Entries in the log.", func() uint64 {
			first, last, _ := g.log.extent()
			return last + 1 - max(first, 1)
		}),
		gauge("log_bytes", "The size of the entries in the log.", func() uint64 {
			_, _, bytes := g.log.extent()
			return uint64(bytes)
		}),
	} {
		if err := g.env.Metrics.Register(collector); err != nil {
			return err
		}
	}
	return nil
}

// libraryLogger logs the library's messages at the debug level. It reports every missed heartbeat
// as an error, and what an operator needs is logged by this package.
func libraryLogger(log *slog.Logger) hclog.Logger {
	if !log.Enabled(context.Background(), slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(debugSink{log})
	return logger
}

type debugSink struct{ log *slog.Logger }

func (s debugSink) Accept(_ string, _ hclog.Level, message string, args ...any) {
	s.log.Debug(message, args...)
}
