package leaderless

import (
	"context"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// nodeRange is the start of one node's keys in a range.
type nodeRange struct {
	bytes   int
	node    string
	records map[string][]byte
	// last is the key at which the node stopped, or empty if it reached the range's end.
	last string
	err  error
}

// window is the next records of a range from across the ring, merged and repaired.
type window struct {
	rows []entry
	// bytes is the size of the nodes' replies.
	bytes int
	more  bool
}

func (e *Engine[R]) readWindow(ctx context.Context, need int, prefix, after string, limit int) (window, error) {
	generation := e.generation.Load()
	w := e.request(len(prefix) + len(after))
	w.Text(prefix)
	w.Text(after)
	w.Count(limit)
	ranges, err := e.gatherRanges(ctx, w, need)
	if err != nil {
		return window{}, err
	}
	// Past the end of the shortest answer, some replica has not said what it holds.
	var result window
	horizon, keys := "", map[string][]byte{}
	for _, r := range ranges {
		if r.last != "" && (horizon == "" || r.last < horizon) {
			horizon = r.last
		}
		maps.Copy(keys, r.records)
		result.bytes += r.bytes
	}
	var repairs []*acks
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if horizon != "" && key > horizon {
			break
		}
		var (
			answers []answer
			targets []target
		)
		for _, node := range e.ring.owners(partitionOf(key)) {
			if r, answered := ranges[node]; answered {
				answers = append(answers, answer{node: node, record: r.records[key]})
			}
			targets = append(targets, target{node: node})
		}
		row := entry{key: key, generation: generation}
		if row.record, err = e.mergeAnswers(key, answers); err != nil {
			return window{}, err
		}
		if t := e.repairRead(ctx, row, answers, targets, need); t != nil {
			repairs = append(repairs, t)
		}
		result.rows = append(result.rows, row)
	}
	if len(repairs) > 0 {
		e.counts.roundTrips.Add(1)
	}
	if err := waitAll(ctx, repairs); err != nil {
		return window{}, readFailure(err)
	}
	result.more = horizon != ""
	return result, nil
}

// gatherRanges asks nodes until need replicas of every partition have answered.
func (e *Engine[R]) gatherRanges(ctx context.Context, req []byte, need int) (map[string]nodeRange, error) {
	if !e.ring.covered(need, e.env.Peers.Reachable) {
		return nil, kv.ErrUnavailable.Refuse("a scan needs %d replicas of every key, and node %s cannot reach them",
			need, e.env.ID)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ranges := map[string]nodeRange{}
	arrivals := make(chan nodeRange, len(e.env.Members))
	arrivals <- e.readRange(ctx, e.env.ID, req)
	var cause error
	for i := range e.env.Members {
		if r := <-arrivals; r.err != nil {
			cause = r.err
		} else {
			ranges[r.node] = r
		}
		if e.ring.covered(need, func(node string) bool { return ranges[node].records != nil }) {
			return ranges, nil
		}
		if i == 0 {
			e.counts.roundTrips.Add(1)
			for _, node := range e.others {
				go func() { arrivals <- e.readRange(ctx, node, req) }()
			}
		}
	}
	return nil, readFailure(cause)
}

func (e *Engine[R]) readRange(ctx context.Context, node string, req []byte) nodeRange {
	reply, err := e.env.Peers.Call(ctx, node, methodScan, req)
	if err != nil {
		return nodeRange{err: err}
	}
	r := wire.NewReader(reply)
	result := nodeRange{bytes: len(reply), node: node, records: map[string][]byte{}}
	for r.Bool() {
		key := r.Text()
		result.records[key] = r.Bytes()
	}
	result.last, result.err = r.Text(), r.Finish()
	return result
}

func (e *Engine[R]) serveScan(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	prefix, after, limit := r.Text(), r.Text(), r.Uint()
	if err := firstError([]error{r.Finish(), e.serving()}); err != nil {
		return nil, err
	}
	var (
		w    wire.Writer
		last string
	)
	lower, upper := storage.ScanBounds([]byte{recordSpace}, prefix, after)
	err := e.disk.View(ctx, func(db pebble.Reader) error {
		count := uint64(0)
		return storage.Each(db, lower, upper, func(stored, record []byte) (bool, error) {
			key := string(stored[1:])
			if !e.ring.owns(e.env.ID, partitionOf(key)) {
				return true, nil
			}
			w.Bool(true)
			w.Text(key)
			w.Bytes(record)
			if count++; count >= limit || len(w) >= messageLimit() {
				last = key
			}
			return last == "", nil
		})
	})
	w.Bool(false)
	w.Text(last)
	return w, err
}
