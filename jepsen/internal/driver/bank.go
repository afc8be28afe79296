package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	accounts = 6
	// openingBalance is that of an account that has no key yet.
	openingBalance  = 100
	largestTransfer = 20
)

// newBank moves money between accounts, and reads them all.
func newBank(config *Config) (plan, error) {
	p := transactional(config, plan{
		first: new(readAccounts(false)), // The checker takes the total from it.
		play:  playBank, size: 2*config.width() + 1,
		final:  func([]int) []operation { return []operation{readAccounts(false)} },
		checks: []check{{name: "conserves-money", needs: workload.SnapshotIsolation, model: "bank"}},
	})
	if !config.can(kv.CapTxn) && config.can(kv.CapBatch) {
		p.method = "the store has no isolation, so a transfer reads both accounts, then writes them in one batch"
	}
	return p, nil
}

// playBank starts a transfer on every node at once. As each ends, the next node is asked for all the
// accounts, so that reads meet transfers that are under way or only just committed.
func playBank(r *round) {
	// In half of the rounds the transfers share no account, as far as there are enough, so all can commit.
	shuffled, disjoint := r.random.Perm(accounts), r.random.IntN(2) == 0
	transfers := each(r.config.width(), func(place int) operation {
		if !disjoint {
			shuffled = r.random.Perm(accounts)
		}
		return transfer(shuffled[2*place%accounts], shuffled[(2*place+1)%accounts], 1+r.random.Int64N(largestTransfer))
	})
	read := readAccounts(r.random.IntN(2) == 0)
	r.together(len(transfers)+1, func(place int) {
		if place < len(transfers) {
			_ = r.do(place, transfers[place])
		}
		_ = r.do(place+1, read)
	})
}

func balance(value []byte) history.Value {
	if len(value) == 0 {
		return history.Int(openingBalance)
	}
	return decodeNumber(value)
}

// transfer reads both accounts, and writes them back on the condition that neither has changed.
func transfer(from, to int, amount int64) operation {
	shown := history.Map(
		history.Keyword("from"), integer(from),
		history.Keyword("to"), integer(to),
		history.Keyword("amount"), history.Int(amount))
	return writing("transfer", shown, func(ctx context.Context, c *client) error {
		keys, changes := []int{from, to}, []int64{-amount, amount}
		seen, err := c.getAll(ctx, keys)
		if err != nil {
			return withOutcome(err, kv.NotApplied)
		}
		var req kv.TxnRequest
		for i, key := range keys {
			held, _ := balance(seen[i].Value).Int()
			if held+changes[i] < 0 {
				return kv.ErrPrecondition.Refuse("the account holds only %d", held)
			}
			req.Ops = append(req.Ops, kv.Op{Kind: kv.OpPut, Key: c.key(key), Value: encodeNumber(held + changes[i])})
			if c.can(kv.CapTxn) {
				condition := unchanged(seen[i].Version, seen[i].Version != "")
				req.If = append(req.If, kv.Guard{Key: c.key(key), Condition: condition})
			}
		}
		if c.can(kv.CapTxn) || c.can(kv.CapBatch) {
			_, err = c.txn(ctx, req)
		} else {
			_, err = c.transact(ctx, req.Ops...)
		}
		return err
	})
}

type scanner interface {
	Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error)
}

// readAccounts may use a scan, which must be a snapshot too where there are transactions.
func readAccounts(preferScan bool) operation {
	return reading("read", history.Value{}, func(ctx context.Context, c *client) (history.Value, error) {
		read := c.getAll
		if _, ok := c.node.Client.(scanner); ok && preferScan && c.can(kv.CapTxn) {
			read = c.scanAll
		}
		results, err := read(ctx, each(accounts, func(account int) int { return account }))
		var balances []history.Value
		for account, result := range results {
			balances = append(balances, integer(account), balance(result.Value))
		}
		return history.Map(balances...), err
	})
}

func (c *client) scanAll(ctx context.Context, keys []int) ([]kv.OpResult, error) {
	page, err := c.node.Client.(scanner).Scan(ctx, kv.ScanRequest{Prefix: c.Prefix})
	if err != nil {
		return nil, err
	}
	if page.Next != "" { // Two pages are not one snapshot.
		return c.getAll(ctx, keys)
	}
	values := make(map[string][]byte)
	for _, item := range page.Items {
		values[item.Key] = item.Value
	}
	return each(len(keys), func(i int) kv.OpResult { return kv.OpResult{Value: values[c.key(keys[i])]} }), nil
}
