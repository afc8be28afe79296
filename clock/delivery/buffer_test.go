package delivery_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/ordo-kv/ordo/clock/delivery"
	"github.com/ordo-kv/ordo/clock/vector"
)

func Example() {
	join := func(node string) *delivery.Buffer[string] { return delivery.New[string](node, 100, vector.Vector{}) }
	a, b, c := join("a"), join("b"), join("c")
	post := a.Send("post")
	_, _ = b.Receive(post)
	reply := b.Send("reply")

	ready, _ := c.Receive(reply)
	fmt.Println(len(ready), "ready; missing", c.Missing())
	ready, _ = c.Receive(post)
	fmt.Println(ready[0].Payload, ready[1].Payload)
	// Output:
	// 0 ready; missing [{a 1}]
	// post reply
}

func TestImpossibleStampsAreRefused(t *testing.T) {
	b := delivery.New[int]("a", 1, vector.Of(map[string]uint64{"a": 1}))
	for _, counters := range []map[string]uint64{{"c": 1}, {"a": 2, "b": 1}} {
		_, err := b.Receive(delivery.Message[int]{Sender: "b", Stamp: vector.Of(counters)})
		if !errors.Is(err, delivery.ErrStamp) {
			t.Errorf("%v: %v", counters, err)
		}
	}
}

func TestEachMessageIsDeliveredOnceAndAfterItsCauses(t *testing.T) {
	const nodes, messages, limit = 4, 60, 3
	type packet struct {
		to      int
		message delivery.Message[int]
	}
	refused := 0
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var buffers []*delivery.Buffer[int]
		var delivered, causes []map[int]bool // by node, and by message
		var network []packet
		for node := range nodes {
			buffers = append(buffers, delivery.New[int](strconv.Itoa(node), limit, vector.Vector{}))
			delivered = append(delivered, map[int]bool{})
		}
		for step := 0; step < 100_000 && (len(causes) < messages || len(network) > 0); step++ {
			if from := random.IntN(nodes); len(causes) < messages && (len(network) == 0 || random.IntN(6) == 0) {
				m := buffers[from].Send(len(causes))
				causes = append(causes, maps.Clone(delivered[from]))
				delivered[from][m.Payload] = true
				for to := range nodes {
					network = append(network, packet{to, m})
				}
				continue
			}
			i := random.IntN(len(network))
			p := network[i]
			ready, err := buffers[p.to].Receive(p.message)
			if errors.Is(err, delivery.ErrFull) {
				refused++
				continue
			}
			if err != nil || buffers[p.to].Len() > limit {
				t.Fatalf("seed %d: %v, holding %d", seed, err, buffers[p.to].Len())
			}
			if random.IntN(4) > 0 { // or it stays, and arrives again
				network = slices.Delete(network, i, i+1)
			}
			for _, m := range ready {
				for cause := range causes[m.Payload] {
					if !delivered[p.to][cause] {
						t.Fatalf("seed %d: %d came before its cause %d", seed, m.Payload, cause)
					}
				}
				if delivered[p.to][m.Payload] {
					t.Fatalf("seed %d: %d came twice", seed, m.Payload)
				}
				delivered[p.to][m.Payload] = true
			}
		}
		for node, b := range buffers {
			if len(delivered[node]) != messages || b.Len() != 0 || len(b.Missing()) != 0 {
				t.Errorf("seed %d: node %d delivered %d and holds %d", seed, node, len(delivered[node]), b.Len())
			}
		}
	}
	if refused == 0 {
		t.Error("no buffer ever filled")
	}
}
