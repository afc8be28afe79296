package crdt

import "slices"

// MapValue is what a [Map] holds, by kind and name. It shares nothing with the map.
type MapValue struct {
	Counters  map[string]int64     `json:"counters,omitempty"`
	Sets      map[string][]string  `json:"sets,omitempty"`
	Flags     map[string]bool      `json:"flags,omitempty"`
	Registers map[string]string    `json:"registers,omitempty"`
	Maps      map[string]*MapValue `json:"maps,omitempty"`
}

// Value returns every field. The elements of each set are in order.
func (m *Map) Value() MapValue {
	var value MapValue
	for k, updates := range m.store.live {
		steps, _ := k.steps()
		value.insert(steps, updates)
	}
	value.sortSets()
	return value
}

func (v *MapValue) insert(steps []step, updates []update) {
	switch name := steps[0].name; steps[0].kind {
	case KindMap:
		if v.Maps[name] == nil {
			put(&v.Maps, name, &MapValue{})
		}
		v.Maps[name].insert(steps[1:], updates)
	case KindSet:
		put(&v.Sets, name, append(v.Sets[name], steps[1].name))
	case KindPNCounter:
		put(&v.Counters, name, counterOf(updates).Value())
	case KindFlag:
		put(&v.Flags, name, true)
	case KindLWWRegister:
		var register LWWRegister
		for _, u := range updates {
			register.Merge(&LWWRegister{u.payload})
		}
		winner, _ := register.Value()
		put(&v.Registers, name, winner)
	}
}

func (v *MapValue) sortSets() {
	for _, elements := range v.Sets {
		slices.Sort(elements)
	}
	for _, nested := range v.Maps {
		nested.sortSets()
	}
}

func put[V any](fields *map[string]V, name string, value V) {
	if *fields == nil {
		*fields = map[string]V{}
	}
	(*fields)[name] = value
}
