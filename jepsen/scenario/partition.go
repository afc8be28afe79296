package scenario

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

var cart = scenario{
	name:    "cart",
	summary: "eggs and bread join the milk in a cart, on two sides of a partition",
	background: "This example is from Amazon's Dynamo paper. A store that stays writable in a partition " +
		"ends up with two carts, and must drop one or keep both. " +
		"Clients ask for one replica's answer wherever the store allows that.",
	variants: onLists(playCart),
}

var threeWaySplit = scenario{
	name:    "three-way-split",
	summary: "three isolated replicas take ten additions each",
	background: "No node can reach another, so there is no majority anywhere. Each client reads a list from its own " +
		"node, adds an item and writes it back, ten times over.",
	variants: onLists(playThreeWaySplit),
}

const listKey = "list"

var setRequest = kv.CRDTRequest{Type: kv.CRDTSet, Key: listKey}

// sharedList is a list that clients add to, kept as a JSON array or else as a CRDT set.
type sharedList struct {
	*stage
	asSet        bool
	acknowledged []string
	refused      int
}

func onLists(play func(*sharedList) outcome) []variant {
	script := func(asSet bool) func(*stage) outcome {
		return func(s *stage) outcome {
			if s.store.Can(kv.CapQuorums) {
				s.level = kv.One
			}
			return play(&sharedList{stage: s, asSet: asSet})
		}
	}
	return append(on(script(false), "raft", "lww", "dvv", "revtree", "causal"), variant{
		label: "dvv set", backend: "dvv", script: script(true),
	})
}

func playCart(l *sharedList) outcome {
	l.step("The cart holds milk, on every replica.")
	l.add(n1, "milk")
	l.awaitEverywhere()

	l.step("n1 is cut off from n2 and n3.")
	l.must(l.cluster.Isolate(cluster.Reset, n1))

	l.step("Alice adds eggs through n1.")
	l.addAlone(n1, "eggs")

	l.step("Bob adds bread through n2.")
	l.add(n2, "bread")
	l.saw("acknowledged")
	return l.reunite(func(items []string) string { return strings.Join(items, ", ") })
}

func playThreeWaySplit(l *sharedList) outcome {
	const additions = 10
	l.step("Every link is cut.")
	l.cutLinks(cluster.Reset, func(_, _ string) bool { return true })
	for i, node := range []string{n1, n2, n3} {
		items := make([]string, additions)
		for j := range items {
			items[j] = fmt.Sprintf("%c%d", 'a'+i, j)
		}
		l.step("A client adds %s to %s through %s.", items[0], items[additions-1], node)
		l.addAlone(node, items...)
	}
	return l.reunite(func(items []string) string { return fmt.Sprintf("%d items", len(items)) })
}

func (l *sharedList) add(node, item string) {
	if l.asSet {
		l.updateCRDT(node, setRequest, kv.CRDTUpdate{Add: []string{item}})
	} else {
		read := l.get(node, listKey)
		value, err := json.Marshal(append(l.union(valuesOf(read)...), item))
		l.must(err)
		l.must(l.replace(node, listKey, string(value), read))
	}
	l.acknowledged = append(l.acknowledged, item)
}

// addAlone adds items through a node that is cut off. A store that needs a majority may wait for one
// until the deadline, so it gets a short one for the read that starts the first addition.
func (l *sharedList) addAlone(node string, items ...string) {
	if l.ordersAllWrites() {
		err := l.call(node, briefTimeout, func(ctx context.Context, c *client.Client) error {
			_, err := c.Get(ctx, kv.GetRequest{Key: listKey})
			return err
		})
		if err != nil {
			l.refused += len(items)
			l.saw("%s, so gives up", refusal(err))
			return
		}
	}
	for _, item := range items {
		l.add(node, item)
	}
	l.saw("acknowledged")
}

func (l *sharedList) awaitEverywhere() {
	if l.asSet {
		l.mergedCRDT(setRequest) // A read of all replicas repairs them before it answers.
	} else {
		l.settled(listKey)
	}
}

func (l *sharedList) union(arrays ...string) (items []string) {
	for _, array := range arrays {
		var more []string
		l.must(json.Unmarshal([]byte(array), &more))
		items = append(items, more...)
	}
	slices.Sort(items)
	return slices.Compact(items)
}

func (l *sharedList) reunite(show func(items []string) string) outcome {
	l.step("The links heal. Once the replicas agree, a client reads the list and joins any versions that it gets.")
	l.heal()
	var got kv.GetResult
	if l.asSet {
		got = kv.GetResult{Found: true, Value: []byte(l.mergedCRDT(setRequest))}
	} else {
		got = l.settled(listKey)
	}
	items := l.union(valuesOf(got)...)
	lost := slices.DeleteFunc(slices.Clone(l.acknowledged), func(item string) bool {
		return slices.Contains(items, item)
	})
	o := outcome{returned: show(items), anomaly: len(lost) > 0}
	switch {
	case o.anomaly:
		o.why = fmt.Sprintf("Acknowledged and lost: %s. One side's whole list replaced the rest. %s",
			show(lost), l.mechanism())
	case l.refused > 0:
		o.why = fmt.Sprintf("Nothing acknowledged is lost. The price is that a node without a majority does not "+
			"serve: %d of %d additions were not made.",
			l.refused, l.refused+len(l.acknowledged))
	case len(got.Siblings) > 0:
		o.why = fmt.Sprintf("The read returned %d siblings, since none had seen another. "+
			"Their union has every addition.", len(got.Siblings))
	case len(got.Conflicts) > 0:
		o.why = fmt.Sprintf("The tree has %d branches. A plain read shows only the winner (%s); "+
			"?conflicts=true gives the rest.", len(got.Conflicts)+1, show(l.union(string(got.Value))))
	default:
		o.why = "The replicas merged every addition themselves, and the client saw one value."
	}
	return o
}
