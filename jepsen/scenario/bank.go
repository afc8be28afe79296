package scenario

import (
	"fmt"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

const (
	account        = "balance"
	openingBalance = 1000
)

var transfers = []struct {
	teller, node string
	amount       int
}{{"Alice", n1, +200}, {"Bob", n2, -300}}

var bank = scenario{
	name:    "bank",
	summary: "a balance of 1000 takes a concurrent +200 and -300",
	background: "Two tellers read a balance before either writes. The clocks are right and the network is whole. " +
		"Each uses the best that the store offers: a compare-and-set, the context of the read, or a counter.",
	variants: append(on(playBank(false), "raft", "hlc", "truetime", "lww", "dvv", "revtree"),
		variant{label: "dvv counter", backend: "dvv", script: playBank(true)}),
}

func playBank(asCounter bool) func(*stage) outcome {
	return func(s *stage) outcome {
		counter := kv.CRDTRequest{Type: kv.CRDTCounter, Key: account}
		s.step("The account opens with %d.", openingBalance)
		if asCounter {
			s.updateCRDT(n1, counter, kv.CRDTUpdate{Delta: openingBalance})
		} else {
			s.put(n1, account, strconv.Itoa(openingBalance), nil)
		}

		s.step("Alice reads it through n1, and Bob through n2.")
		reads := make([]kv.GetResult, len(transfers))
		for i, t := range transfers {
			if !asCounter {
				reads[i] = s.get(t.node, account)
				s.saw("%s sees %s", t.teller, describe(reads[i]))
			}
		}

		due, refusals := openingBalance, 0
		for i, t := range transfers {
			s.step("%s books %+d.", t.teller, t.amount)
			if due += t.amount; asCounter {
				s.updateCRDT(t.node, counter, kv.CRDTUpdate{Delta: int64(t.amount)})
				s.saw("%+d acknowledged", t.amount)
			} else {
				refusals += book(s, t.node, reads[i], t.amount)
			}
		}

		s.step("The balance is read from every replica.")
		if asCounter {
			return judgeBalance(s.mergedCRDT(counter), due,
				"A counter keeps each node's additions apart, and merges them by summing.")
		}
		return judgeAccount(s, s.settled(account), due, refusals)
	}
}

// book writes the new balance, reading again for as long as it is refused. It returns how often it was.
func book(s *stage, node string, read kv.GetResult, amount int) (refusals int) {
	s.await("the booking to be accepted", func() bool {
		balance, err := strconv.Atoi(string(read.Value))
		s.must(err)
		if err := s.replace(node, account, strconv.Itoa(balance+amount), read); err != nil {
			refusals++
			read = s.get(node, account)
			s.saw("%d %s, so reads %s", balance+amount, refusal(err), describe(read))
			return false
		}
		s.saw("%d acknowledged", balance+amount)
		return true
	})
	return refusals
}

func judgeAccount(s *stage, got kv.GetResult, due, refusals int) outcome {
	switch {
	case len(valuesOf(got)) > 1:
		return outcome{returned: describe(got), why: "Neither write had seen the other, so both are kept. " +
			"Nothing is lost, but the application must work out the balance."}
	case refusals > 0:
		return judgeBalance(describe(got), due,
			"The write that rested on a stale read was refused, and was redone on the new balance.")
	}
	return judgeBalance(describe(got), due, "No write was refused. "+s.mechanism())
}

func judgeBalance(balance string, due int, how string) outcome {
	if balance == strconv.Itoa(due) {
		return outcome{returned: balance, why: how}
	}
	why := fmt.Sprintf("An update is lost: the bookings add up to %d. %s", due, how)
	return outcome{returned: balance, anomaly: true, why: why}
}
