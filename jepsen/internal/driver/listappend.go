package driver

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	listsAtOnce = 6
	longestTxn  = 4
	// After txnsPerLists transactions the rounds move on to new lists, so that none grows for ever.
	txnsPerLists = 100
)

// listStep reads a list, or appends to it if element is not 0.
type listStep struct {
	list    int
	element int64
}

// newListAppend runs transactions that read lists and append to them. Each read shows the order of
// all earlier appends, from which the checker finds the transactions' dependencies.
func newListAppend(config *Config) (plan, error) {
	return transactional(config, plan{
		play: playListAppend, size: config.width() + 1,
		final: func(lists []int) (reads []operation) {
			for some := range slices.Chunk(lists, listsAtOnce) {
				reads = append(reads, listTxn(each(len(some), func(i int) listStep { return listStep{list: some[i]} })))
			}
			return reads
		},
		checks: []check{
			atLevel("list-append", "serializable", workload.Serializable),
			atLevel("list-append", "strict-serializable", workload.StrictSerializable),
			atLevel("list-append", "snapshot-isolation", workload.SnapshotIsolation),
			atLevel("list-append", "read-committed", workload.ReadCommitted),
		},
	}), nil
}

// playListAppend starts a transaction on every node at once. Straight after the first has ended,
// another node is asked for the lists that it used.
func playListAppend(r *round) {
	width := r.config.width()
	first := r.slot * width / txnsPerLists * listsAtOnce
	// Half of the rounds keep to two lists, where transactions are sure to conflict.
	lists := r.random.Perm(listsAtOnce)[:[]int{2, listsAtOnce}[r.random.IntN(2)]]
	writeSkew := r.random.IntN(3) == 0
	txns := each(width, func(place int) []listStep {
		if writeSkew { // Each transaction reads the list that its neighbour appends to.
			read, written := first+lists[place%2], first+lists[(place+1)%2]
			return []listStep{{list: read}, {list: written, element: r.value(place)}}
		}
		return each(1+r.random.IntN(longestTxn), func(i int) listStep {
			step := listStep{list: first + lists[r.random.IntN(len(lists))]}
			if r.random.IntN(2) == 0 {
				step.element = r.value(place*longestTxn + i)
			}
			return step
		})
	})
	r.together(width, func(place int) {
		steps := txns[place]
		if _ = r.do(place, listTxn(steps)); place == 0 {
			_ = r.do(1, listTxn(each(len(steps), func(i int) listStep { return listStep{list: steps[i].list} })))
		}
	})
}

func listTxn(steps []listStep) operation {
	invoked := each(len(steps), func(i int) history.Value {
		if steps[i].element == 0 {
			return microOp("r", steps[i].list, history.Value{})
		}
		return microOp("append", steps[i].list, history.Int(steps[i].element))
	})
	run := func(ctx context.Context, c *client) (history.Value, error) {
		results, err := c.transact(ctx, each(len(steps), func(i int) kv.Op {
			if steps[i].element == 0 {
				return kv.Op{Kind: kv.OpGet, Key: c.key(steps[i].list)}
			}
			return kv.Op{Kind: kv.OpAppend, Key: c.key(steps[i].list), Value: encodeElement(steps[i].element)}
		})...)
		if err != nil {
			return history.Value{}, err
		}
		completed := slices.Clone(invoked)
		for i, step := range steps {
			if step.element == 0 {
				completed[i] = microOp("r", step.list, history.List(decodeList(results[i].Value)...))
			}
		}
		return history.List(completed...), nil
	}
	appends := slices.ContainsFunc(steps, func(s listStep) bool { return s.element != 0 })
	return operation{f: "txn", value: history.List(invoked...), readOnly: !appends, run: run}
}
