package scenario

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/causalreverse"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// twoShards leaves n3 leading none, so that it does not carry n1's clock to n2.
	twoShards = "--shards=2"
	// headStart is the reader's time to reach x before the writer does.
	headStart = 100 * time.Millisecond
)

var causalReverse = scenario{
	name:    "causal-reverse",
	summary: "x is written and then y, while one transaction reads both",
	background: "Serializability lets a reader see the later write without the earlier, and strict " +
		"serializability does not. Where there are shards, n1 leads the shard of x and n2 that of y. " +
		"hlc runs with " + wideOffsetFlag + ", and truetime's error bound covers the skew.",
	variants: []variant{
		{label: "raft", backend: "raft", script: playCausalReverse},
		{label: "hlc", backend: "hlc", flags: []string{twoShards, wideOffsetFlag}, script: playCausalReverse},
		{label: "truetime", backend: "truetime", flags: []string{twoShards}, script: playCausalReverse},
	},
}

// journal records operations in the order in which they begin and end.
type journal struct {
	mu      sync.Mutex
	history history.History
}

func (j *journal) note(process int64, kind history.Type, f string, value history.Value) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.history = append(j.history, history.Op{
		Index: len(j.history), Process: history.Int(process), Type: kind, F: f, Value: value,
	})
}

const (
	readerProcess = iota
	writerProcess
)

func (j *journal) write(s *stage, node, key, name string) acknowledged {
	j.note(writerProcess, history.Invoke, "write", history.String(name))
	ack := s.put(node, key, name, nil)
	j.note(writerProcess, history.OK, "write", history.String(name))
	s.saw("%s", ack)
	return ack
}

// snapshot is the values that a transaction found, and the version at which it read.
type snapshot struct {
	found   []string
	version kv.Version
}

func (j *journal) read(s *stage, node string, keys ...string) (seen snapshot) {
	var req kv.TxnRequest
	for _, key := range keys {
		req.Ops = append(req.Ops, kv.Op{Kind: kv.OpGet, Key: key})
	}
	var result kv.TxnResult
	j.note(readerProcess, history.Invoke, "read", history.List())
	s.must(s.retry(node, true, func(ctx context.Context, c *client.Client) (err error) {
		result, err = c.Txn(ctx, req)
		return err
	}))
	var found []history.Value
	for _, r := range result.Results {
		if r.Version != "" {
			seen.found = append(seen.found, string(r.Value))
			found = append(found, history.String(string(r.Value)))
		}
	}
	j.note(readerProcess, history.OK, "read", history.List(found...))
	seen.version = result.Version
	return seen
}

func playCausalReverse(s *stage) outcome {
	xKey, yKey := s.keyLedBy(n1, "x"), s.keyLedBy(n2, "y")
	s.step("n1's clock is %s ahead. Its messages to n2 are held up, so that n2's clock is not pulled forward.",
		toleratedSkew)
	s.setClock(n1, honestlyFast)
	s.get(n1, xKey)
	s.get(n2, yKey)
	leaseChanges, start := s.counter("leader_changes"), time.Now()
	s.cutLinks(cluster.Hold, func(from, to string) bool { return from == n1 && to == n2 })
	if len(s.store.Shards) == 0 {
		// With one leader for both keys, a write may need that very link.
		defer time.AfterFunc(toleratedSkew, s.heal).Stop()
	}

	s.step("A transaction starts to read x and y through n1.")
	var j journal
	answer := make(chan snapshot, 1)
	go func() { answer <- j.read(s, n1, xKey, yKey) }()
	wait.Sleep(s.ctx, headStart)

	s.step("A client writes x through n1.")
	x := j.write(s, n1, xKey, "x")
	s.step("Once that is acknowledged, it writes y through n2.")
	y := j.write(s, n2, yKey, "y")
	hybrid := s.store.Clock.MaxOffsetMS > 0
	if hybrid {
		s.within(toleratedSkew, start)
	}

	s.step("The messages are let go, and the transaction ends. After one more read, the checker judges the history.")
	s.heal()
	seen := <-answer
	if hybrid && !s.rank(seen.version).Less(s.rank(x.Version)) {
		s.miss("the transaction reached x after the writer")
	}
	if hybrid && s.counter("leader_changes") != leaseChanges {
		s.miss("a shard changed its leader")
	}
	// The first read may have ended before either write began, which would leave the checker nothing to judge.
	j.read(s, n1, xKey, yKey)
	result, err := causalreverse.Check(s.ctx, j.history, causalreverse.Options{})
	s.must(err)
	s.saw("verdict: %s", result.Verdict)
	return judgeSnapshot(s, result, seen, x, y)
}

func judgeSnapshot(s *stage, result checker.Result, seen snapshot, x, y acknowledged) outcome {
	o := outcome{returned: "neither x nor y", anomaly: result.Verdict == checker.Invalid, why: s.mechanism()}
	if len(seen.found) > 0 {
		o.returned = strings.Join(seen.found, " and ")
	}
	if len(seen.found) == 1 {
		o.returned += " alone"
	}
	switch {
	case result.Verdict == checker.Unknown:
		s.abort(fmt.Errorf("the checker could not decide: %s", result.Reason))
	case o.anomaly && len(s.store.Shards) > 0 && s.rank(y.Version).Less(s.rank(x.Version)):
		o.why = fmt.Sprintf("y was written after x but stamped %s before it, "+
			"and the reader's stamp fell between the two. Writing x took %s.",
			rounded(s.stampGap(x.Version, y.Version)), rounded(x.took))
	case o.anomaly:
		o.why = result.Anomalies[0].Explanation
	case s.store.Clock.EpsilonMS > 0:
		bound := time.Duration(s.status(n1).Clock.EpsilonMS * float64(time.Millisecond))
		o.why = fmt.Sprintf("x was not acknowledged until its stamp had surely passed, so y's is higher. "+
			"The price: writing x took %s, with n1's error bound at %s.", rounded(x.took), rounded(bound))
	}
	return o
}
