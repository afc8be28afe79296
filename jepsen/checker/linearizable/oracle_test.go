package linearizable

import (
	"hash/maphash"
	"maps"
	"math"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// The oracles are Porcupine, and an enumeration of every order. They share these models, which are
// written apart from the checkers.

const absent = math.MinInt64 // nil, as a number

func number(v history.Value) int64 {
	if n, ok := v.Int(); ok {
		return n
	}
	return absent
}

type input struct {
	f, key, text string
	old, value   int64
	steps        []input
	// unknown says that the operation has no result, and so fits any state.
	unknown bool
}

func decode(o history.Operation) *input {
	v := o.Value()
	in := &input{f: o.F(), key: o.Invoke.Key.String(), value: number(v), unknown: o.Type() == history.Info}
	in.text, _ = v.Text()
	switch in.f {
	case "cas":
		in.old, in.value = number(v.At(0)), number(v.At(1))
	case "acquire":
		in.f, in.old, in.value = "cas", absent, 1
	case "release":
		in.f, in.old, in.value = "cas", 1, absent
	case "txn":
		for step := range v.Items() {
			in.steps = append(in.steps, input{f: step.At(0).Name(), key: step.At(1).Name(), value: number(step.At(2))})
		}
	}
	return in
}

// timed gives Porcupine a history as etcd's tests do: without what failed or read nothing, and with
// indeterminate updates returning at the end of time.
func timed(h history.History) []porcupine.Operation {
	ops, err := h.Operations()
	if err != nil {
		panic(err)
	}
	var out []porcupine.Operation
	for _, o := range ops {
		op := porcupine.Operation{ClientId: o.Session, Input: decode(o), Call: int64(o.Index),
			Return: int64(o.EndIndex)}
		if o.Type() == history.Info {
			op.Return = math.MaxInt64
		}
		if o.Type() == history.OK || o.Type() == history.Info && o.F() != "read" && o.F() != "get" {
			out = append(out, op)
		}
	}
	return out
}

var registerModel = porcupine.Model{
	Init: func() any { return int64(absent) },
	Step: func(state, arg, _ any) (bool, any) {
		switch in, held := arg.(*input), state.(int64); {
		case in.f == "read":
			return held == in.value, state
		case in.f == "write" || held == in.old:
			return true, in.value
		default:
			return in.unknown, state
		}
	},
	Hash: func(state any) uint64 { return uint64(state.(int64)) },
}

var oracleSeed = maphash.MakeSeed()

var kvModel = porcupine.Model{
	Partition: func(ops []porcupine.Operation) [][]porcupine.Operation {
		byKey := make(map[string][]porcupine.Operation)
		for _, o := range ops {
			key := o.Input.(*input).key
			byKey[key] = append(byKey[key], o)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return "" },
	Step: func(state, arg, _ any) (bool, any) {
		switch in := arg.(*input); in.f {
		case "get":
			return state.(string) == in.text, state
		case "put":
			return true, in.text
		default:
			return true, state.(string) + in.text
		}
	},
	Hash: func(state any) uint64 { return maphash.String(oracleSeed, state.(string)) },
}

// multiRegisterModel has the registers x, y and z.
func multiRegisterModel(initial int64) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return [3]int64{initial, initial, initial} },
		Step: func(state, arg, _ any) (bool, any) {
			in, cells := arg.(*input), state.([3]int64)
			for _, step := range in.steps {
				if cell := &cells[step.key[0]-'x']; step.f == "write" {
					*cell = step.value
				} else if *cell != step.value && !in.unknown {
					return false, state
				}
			}
			return true, cells
		},
		Hash: func(state any) uint64 { return maphash.Comparable(oracleSeed, state.([3]int64)) },
	}
}

// bruteForce tries every order of every choice of the indeterminate operations.
func bruteForce(model porcupine.Model, h history.History) bool {
	var extend func(state any, rest []porcupine.Operation) bool
	extend = func(state any, rest []porcupine.Operation) bool {
		if !slices.ContainsFunc(rest, func(o porcupine.Operation) bool { return o.Return != math.MaxInt64 }) {
			return true
		}
		for i, o := range rest {
			if slices.ContainsFunc(rest, func(other porcupine.Operation) bool { return other.Return < o.Call }) {
				continue
			}
			if ok, next := model.Step(state, o.Input, nil); ok && extend(next, slices.Concat(rest[:i], rest[i+1:])) {
				return true
			}
		}
		return false
	}
	partitions := [][]porcupine.Operation{timed(h)}
	if model.Partition != nil {
		partitions = model.Partition(partitions[0])
	}
	return !slices.ContainsFunc(partitions, func(ops []porcupine.Operation) bool { return !extend(model.Init(), ops) })
}
