package crdt_test

import (
	"encoding/json"
	"fmt"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/crdt"
)

func ExamplePNCounter() {
	var east, west crdt.PNCounter
	_ = east.Add("east", 1000)
	west.Merge(&east)
	_ = east.Add("east", +200)
	_ = west.Add("west", -300)
	east.Merge(&west)
	fmt.Println(east.Value())
	// Output: 900
}

func ExampleSet() {
	var east, west crdt.Set
	east.Add("east", "milk")
	east.Add("east", "eggs")
	west.Merge(&east)

	_ = west.Remove("milk", west.Context())
	_ = west.Remove("eggs", west.Context())
	east.Add("east", "milk") // the remove has not seen this add
	east.Merge(&west)
	fmt.Println(east.Elements())
	// Output: [milk]
}

func ExampleFlag() {
	var east, west crdt.Flag
	east.Enable("east")
	west.Enable("west")
	_ = east.Disable(east.Context())
	fmt.Println(east.Enabled())
	east.Merge(&west)
	fmt.Println(east.Enabled())
	// Output:
	// false
	// true
}

func ExampleLWWRegister() {
	var status crdt.LWWRegister
	status.Set("paid", hlc.Timestamp{Wall: 2})
	status.Set("cancelled", hlc.Timestamp{Wall: 1}) // later, from a slower clock
	fmt.Println(status.Value())
	// Output: paid true
}

func ExampleMVRegister() {
	var east, west crdt.MVRegister
	_ = east.Set("east", "paid", vector.Vector{})
	_ = west.Set("west", "cancelled", vector.Vector{})
	east.Merge(&west)
	fmt.Println(east.Values())
	_ = east.Set("east", "refunded", east.Context())
	fmt.Println(east.Values())
	// Output:
	// [cancelled paid]
	// [refunded]
}

func ExampleMap() {
	var east, west crdt.Map
	_ = east.Increment("east", crdt.Path{"visits"}, 2)
	_ = east.Add("east", crdt.Path{"cart", "items"}, "milk")
	_ = east.Enable("east", crdt.Path{"cart", "gift"})
	west.Merge(&east)

	_ = west.Remove(crdt.Path{"cart"}, crdt.KindMap, west.Context())
	_ = west.Increment("west", crdt.Path{"visits"}, 1)
	_ = east.Add("east", crdt.Path{"cart", "items"}, "eggs")
	east.Merge(&west)
	text, _ := json.Marshal(east.Value())
	fmt.Println(string(text))
	// Output: {"counters":{"visits":3},"maps":{"cart":{"sets":{"items":["eggs"]}}}}
}
