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
		next:   nextAtBank,
		first:  func(c *client) operation { return readAccounts(c, false) }, // The checker takes the total from it.
		final:  func(c *client) []operation { return []operation{readAccounts(c, false)} },
		keys:   func() []string { return each(accounts, config.key) },
		checks: []check{{name: "conserves-money", needs: workload.Serializable, model: "bank"}},
	})
	if p.unsafe && config.can(kv.CapBatch) {
		p.method = "the store has no isolation, so a transfer reads both accounts, then writes them in one batch"
	}
	return p, nil
}

func balance(value []byte) history.Value {
	if len(value) == 0 {
		return history.Int(openingBalance)
	}
	return decodeNumber(value)
}

func nextAtBank(c *client) operation {
	kind, from, amount := c.random.IntN(4), c.random.IntN(accounts), 1+c.random.Int64N(largestTransfer)
	to := (from + 1 + c.random.IntN(accounts-1)) % accounts
	if kind < 2 {
		return readAccounts(c, kind == 0)
	}
	shown := history.Map(history.Keyword("from"), integer(from), history.Keyword("to"), integer(to), history.Keyword("amount"), history.Int(amount))
	return writing("transfer", shown, func(ctx context.Context) error {
		return transfer(ctx, c, []string{c.key(from), c.key(to)}, []int64{-amount, amount})
	})
}

func transfer(ctx context.Context, c *client, keys []string, changes []int64) error {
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
		req.Ops = append(req.Ops, kv.Op{Kind: kv.OpPut, Key: key, Value: encodeNumber(held + changes[i])})
		if c.can(kv.CapTxn) {
			req.If = append(req.If, kv.Guard{Key: key, Condition: unchanged(seen[i].Version, seen[i].Version != "")})
		}
	}
	if c.can(kv.CapTxn) || c.can(kv.CapBatch) {
		_, err = c.txn(ctx, req)
	} else {
		_, err = c.transact(ctx, req.Ops...)
	}
	return err
}

type scanner interface {
	Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error)
}

// readAccounts may use a scan, which must be a snapshot too where there are transactions.
func readAccounts(c *client, preferScan bool) operation {
	return reading("read", history.Value{}, func(ctx context.Context) (history.Value, error) {
		keys := each(accounts, c.key)
		read := c.getAll
		if _, ok := c.node.Client.(scanner); ok && preferScan && c.can(kv.CapTxn) {
			read = c.scanAll
		}
		results, err := read(ctx, keys)
		var balances []history.Value
		for account, result := range results {
			balances = append(balances, integer(account), balance(result.Value))
		}
		return history.Map(balances...), err
	})
}

func (c *client) scanAll(ctx context.Context, keys []string) ([]kv.OpResult, error) {
	page, err := c.node.Client.(scanner).Scan(ctx, kv.ScanRequest{Prefix: c.Prefix})
	if err != nil {
		return nil, err
	}
	if page.Next != "" {
		return c.getAll(ctx, keys)
	}
	values := make(map[string][]byte)
	for _, item := range page.Items {
		values[item.Key] = item.Value
	}
	return each(len(keys), func(i int) kv.OpResult { return kv.OpResult{Value: values[keys[i]]} }), nil
}
