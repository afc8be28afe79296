package namespaces

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// verdict is what the kernel does with the packets of one route.
type verdict int

const (
	forward verdict = iota
	// drop discards them, and counts them.
	drop
	// divert discards them too, but leaves them uncounted, since the delayer has copies.
	divert
)

// The offsets of the addresses in an IPv4 header.
const sourceOffset, destinationOffset = 12, 16

// firewall has a chain of rules for each sender, which keeps every netlink message small.
type firewall struct {
	conn     *nftables.Conn
	chains   []*nftables.Chain
	verdicts [][]verdict
	// earlier has the packets that were counted by rules which have since been deleted.
	earlier [][]int64
}

func newFirewall(size int) (*firewall, error) {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, fmt.Errorf("open nftables: %w", err)
	}
	f := &firewall{conn: conn, verdicts: square[verdict](size), earlier: square[int64](size)}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "ordo"})
	for from := range size {
		f.chains = append(f.chains, conn.AddChain(&nftables.Chain{
			Name: "from" + strconv.Itoa(from+1), Table: table,
			Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter,
		}))
	}
	return f, f.flush()
}

func (f *firewall) flush() error {
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("change the nftables rules: %w", err)
	}
	return nil
}

// set replaces each sender's rules in one transaction, so a route that stays cut never opens.
func (f *firewall) set(verdicts [][]verdict) error {
	for from, row := range verdicts {
		if slices.Equal(row, f.verdicts[from]) {
			continue
		}
		dropped, err := f.dropped(from)
		if err != nil {
			return err
		}
		chain := f.chains[from]
		f.conn.FlushChain(chain)
		for to, v := range row {
			if v == forward {
				continue
			}
			steps := slices.Concat(matchAddress(sourceOffset, from), matchAddress(destinationOffset, to))
			if v == drop {
				steps = append(steps, &expr.Counter{})
			}
			steps = append(steps, &expr.Verdict{Kind: expr.VerdictDrop})
			f.conn.AddRule(&nftables.Rule{Table: chain.Table, Chain: chain, Exprs: steps, UserData: []byte{byte(to)}})
		}
		if err := f.flush(); err != nil {
			return err
		}
		f.verdicts[from], f.earlier[from] = row, dropped
	}
	return nil
}

func matchAddress(offset uint32, node int) []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: 4},
		&expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: addressOf(node).AsSlice()},
	}
}

// dropped returns the kernel's count of the packets that it has dropped from one node, by receiver.
func (f *firewall) dropped(from int) ([]int64, error) {
	rules, err := f.conn.GetRules(f.chains[from].Table, f.chains[from])
	if err != nil {
		return nil, fmt.Errorf("read the nftables counters: %w", err)
	}
	counts := slices.Clone(f.earlier[from])
	for _, rule := range rules {
		for _, step := range rule.Exprs {
			if counter, ok := step.(*expr.Counter); ok {
				counts[rule.UserData[0]] += int64(counter.Packets)
			}
		}
	}
	return counts, nil
}
