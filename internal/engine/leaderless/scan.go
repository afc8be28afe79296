package leaderless

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// pageEffort is how many keys a page looks at, deleted and filtered ones included, before it ends.
	pageEffort = 2 * kv.MaxPageItems
	// minWindow keeps a small page from crossing a run of tombstones a few keys at a time.
	minWindow = 64
)

// Scan returns one page of the keys that start with space, which it strips. show turns a record
// into an item, or leaves it out. A scan is not a snapshot: each key is read as Read reads it.
func (e *Engine[R]) Scan(ctx context.Context, space string, req kv.ScanRequest, show func(R) (kv.Item, bool)) (kv.ScanResult, error) {
	var (
		page         kv.ScanResult
		size, effort int
		after        string
	)
	if req.After != "" {
		after = space + req.After
	}
	for more := true; more; {
		var (
			rows []entry
			err  error
		)
		rows, more, err = e.window(ctx, req.Consistency, space+req.Prefix, after, max(req.PageItems()-len(page.Items)+1, minWindow, effort/4))
		if err != nil {
			return kv.ScanResult{}, err
		}
		for _, row := range rows {
			record, err := e.decode(row.key, row.record)
			if err != nil {
				return kv.ScanResult{}, err
			}
			item, shown := show(record)
			if effort == pageEffort || shown && (len(page.Items) == req.PageItems() || size > kv.MaxReplyBytes) {
				page.Next = strings.TrimPrefix(after, space)
				return page, nil
			}
			if after, effort = row.key, effort+1; shown {
				item.Key = strings.TrimPrefix(row.key, space)
				page.Items, size = append(page.Items, item), size+len(item.Value)
				for _, sibling := range item.Siblings {
					size += len(sibling.Value)
				}
			}
		}
	}
	return page, nil
}

// run is the start of one node's keys in a range.
type run struct {
	node    string
	records map[string][]byte
	// last is the key at which the run was cut short, or empty if it reached the range's end.
	last string
	err  error
}

// window returns the next records of a range from across the ring, merged and repaired.
func (e *Engine[R]) window(ctx context.Context, level kv.Consistency, prefix, after string, limit int) (rows []entry, more bool, err error) {
	need, err := e.need(level)
	if err != nil {
		return nil, false, err
	}
	generation := e.generation.Load()
	w := e.request(len(prefix) + len(after))
	w.Text(prefix)
	w.Text(after)
	w.Count(limit)
	runs, err := e.gatherRuns(ctx, w, need)
	if err != nil {
		return nil, false, err
	}
	// Past the end of the shortest run, some replica has not said what it holds.
	horizon, keys := "", map[string][]byte{}
	for _, r := range runs {
		if r.last != "" && (horizon == "" || r.last < horizon) {
			horizon = r.last
		}
		maps.Copy(keys, r.records)
	}
	var repairs []*tally
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if horizon != "" && key > horizon {
			break
		}
		var (
			answers []answer
			targets []target
		)
		for _, node := range e.ring.owners(partitionOf(key)) {
			if r, answered := runs[node]; answered {
				answers = append(answers, answer{node: node, record: r.records[key]})
			}
			targets = append(targets, target{node: node})
		}
		row := entry{key: key, generation: generation}
		if row.record, err = e.mergeAnswers(key, answers); err != nil {
			return nil, false, err
		}
		if t := e.repairRead(ctx, row, answers, targets, need); t != nil {
			repairs = append(repairs, t)
		}
		rows = append(rows, row)
	}
	if err := waitAll(ctx, repairs); err != nil {
		return nil, false, readFailure(err)
	}
	return rows, horizon != "", nil
}

// gatherRuns asks nodes until need replicas of every partition have answered.
func (e *Engine[R]) gatherRuns(ctx context.Context, req []byte, need int) (map[string]run, error) {
	if !e.ring.covered(need, e.env.Peers.Reachable) {
		return nil, kv.ErrUnavailable.Refuse("a scan needs %d replicas of every key, and node %s cannot reach them", need, e.env.ID)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	runs := map[string]run{}
	arrivals := make(chan run, len(e.env.Members))
	arrivals <- e.readRun(ctx, e.env.ID, req)
	var cause error
	for i := range e.env.Members {
		if r := <-arrivals; r.err != nil {
			cause = r.err
		} else {
			runs[r.node] = r
		}
		if e.ring.covered(need, func(node string) bool { return runs[node].records != nil }) {
			return runs, nil
		}
		if i == 0 {
			for _, node := range e.others {
				go func() { arrivals <- e.readRun(ctx, node, req) }()
			}
		}
	}
	return nil, readFailure(cause)
}

func (e *Engine[R]) readRun(ctx context.Context, node string, req []byte) run {
	reply, err := e.env.Peers.Call(ctx, node, methodScan, req)
	if err != nil {
		return run{err: err}
	}
	r := wire.NewReader(reply)
	result := run{node: node, records: map[string][]byte{}}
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
			if count++; count >= limit || len(w) >= messageBytes {
				last = key
			}
			return last == "", nil
		})
	})
	w.Bool(false)
	w.Text(last)
	return w, err
}
