// Package bank checks that money moved between accounts is neither made nor lost.
//
// A "read" returns a map from each account to its balance. Of a "transfer", only the accounts that it
// names as "from" and "to" are used.
package bank

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options describe the bank.
type Options struct {
	// Total is the sum of all balances. If it is nil, the first read gives it.
	Total *int64
	// AllowNegative lets an account be overdrawn.
	AllowNegative bool
}

// Check verifies that every read sums to the total, with no balance nil or negative and no money in
// an account that neither the first read nor any transfer names. The verdict is Unknown if no
// read returned a balance, or if transfers were tried and no read could have seen one.
//
// The amounts are "reads", "bad_reads", and "max_total_error", the furthest that a sum was off.
func Check(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		b := bank{
			allowNegative: opts.AllowNegative,
			accounts:      make(map[string]bool),
			amounts:       map[string]float64{"reads": 0, "bad_reads": 0, "max_total_error": 0},
		}
		if opts.Total != nil {
			b.total = big.NewInt(*opts.Total)
		}
		reads, err := b.collect(ops)
		if err != nil {
			return checker.Result{}, err
		}
		if len(reads) == 0 {
			return judge.NoReads(), nil
		}
		for i := 0; i < len(reads) && ctx.Err() == nil; i++ {
			if err := b.checkRead(reads[i]); err != nil {
				return checker.Result{}, err
			}
		}
		reason := unobserved(ops, reads)
		return judge.Earned(b.examples.Result(b.amounts), reason == "", reason), nil
	})
}

// unobserved says why the reads show nothing about the bank, or returns "" if they do.
func unobserved(ops, reads []history.Operation) string {
	lastEnd := -1
	for _, read := range reads {
		if read.Value().Len() > 0 {
			lastEnd = max(lastEnd, read.EndIndex)
		}
	}
	isTransfer := func(o history.Operation) bool { return o.F() == "transfer" }
	inTime := func(o history.Operation) bool { return isTransfer(o) && o.Type() != history.Fail && o.Index < lastEnd }
	switch {
	case lastEnd < 0:
		return "no read returned a balance"
	case slices.ContainsFunc(ops, isTransfer) && !slices.ContainsFunc(ops, inTime):
		return "every transfer failed, or began after the last read had ended"
	default:
		return ""
	}
}

type bank struct {
	allowNegative bool
	// accounts goes by name, since JSON turns the key 0 into "0".
	accounts map[string]bool
	// unnamed says that some transfer does not name its accounts, and so may have opened any.
	unnamed bool
	total   *big.Int
	// totalFrom is the read that gave the total, if one did.
	totalFrom *history.Operation
	examples  judge.Examples
	amounts   map[string]float64
}

// collect learns the accounts, and returns the reads that succeeded.
func (b *bank) collect(ops []history.Operation) ([]history.Operation, error) {
	var reads []history.Operation
	for _, o := range ops {
		switch {
		case o.F() == "transfer":
			for _, field := range []string{"from", "to"} {
				if account, ok := o.Invoke.Value.Get(history.Keyword(field)); ok {
					b.accounts[account.Name()] = true
				} else {
					b.unnamed = true
				}
			}
		case o.F() != "read":
			return nil, history.Errorf(o.Invoke, "%q is neither a transfer nor a read", o.F())
		case o.Type() != history.OK:
		case o.Value().Kind() != history.KindMap:
			return nil, history.Errorf(o.Complete, "the read returns %s, which is not a map of accounts to balances",
				judge.Brief(o.Value()))
		default:
			reads = append(reads, o)
		}
	}
	if len(reads) > 0 {
		for account := range reads[0].Value().Entries() {
			b.accounts[account.Name()] = true
		}
	}
	return reads, nil
}

// checkRead reports the first of a read's faults, in Jepsen's order.
func (b *bank) checkRead(read history.Operation) error {
	var unexpected, missing, negative *history.Value
	sum, term := new(big.Int), new(big.Int)
	for account, value := range read.Value().Entries() {
		balance, ok := value.Int()
		switch {
		case !ok && !value.IsNil():
			return history.Errorf(read.Complete, "account %s holds %s, which is not an integer",
				judge.Brief(account), judge.Brief(value))
		case !b.accounts[account.Name()] && balance != 0 && !b.unnamed:
			unexpected = new(account)
		case !ok:
			missing = new(account)
		case balance < 0 && !b.allowNegative:
			negative = new(account)
		}
		sum.Add(sum, term.SetInt64(balance))
	}
	b.amounts["reads"]++
	if b.total == nil && unexpected == nil && missing == nil {
		b.total, b.totalFrom = sum, &read
	}
	switch {
	case unexpected != nil:
		b.reportAccount("unexpected-key", read, *unexpected,
			"which holds money though neither the first read nor any transfer names it")
	case missing != nil:
		b.reportAccount("nil-balance", read, *missing, "with no balance")
	case sum.Cmp(b.total) != 0:
		b.reportTotal(read, sum)
	case negative != nil:
		b.reportAccount("negative-value", read, *negative, "with a negative balance")
	}
	return nil
}

func (b *bank) reportAccount(name string, read history.Operation, account history.Value, fault string) {
	b.amounts["bad_reads"]++
	explanation := fmt.Sprintf("The read at %s has account %s, %s.", judge.At(read), judge.Brief(account), fault)
	b.examples.Add(name, account.Name(), explanation, read)
}

func (b *bank) reportTotal(read history.Operation, sum *big.Int) {
	b.amounts["bad_reads"]++
	off, _ := new(big.Int).Sub(sum, b.total).Float64()
	b.amounts["max_total_error"] = max(b.amounts["max_total_error"], off, -off)
	found := fmt.Sprintf("The balances read at %s sum to %s", judge.At(read), sum)
	if b.totalFrom == nil {
		b.examples.Add("wrong-total", "", fmt.Sprintf("%s, but the bank holds %s.", found, b.total), read)
		return
	}
	explanation := fmt.Sprintf("%s, but those read at %s sum to %s, and transfers never change the total.",
		found, judge.At(*b.totalFrom), b.total)
	b.examples.Add("wrong-total", "", explanation, *b.totalFrom, read)
}
