package linearizable

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// cells is the state of a simulated store.
type cells [3]history.Value

// workload is a kind of history, with its checker and its oracle.
type workload struct {
	name    string
	check   func(context.Context, history.History, Options) (checker.Result, error)
	oracle  porcupine.Model
	propose func(s *simulation) history.Op
}

var (
	uniqueValues   = workload{"unique", CASRegister, registerModel, proposeUnique}
	repeatedValues = workload{"repeated", CASRegister, registerModel, proposeRepeated}
	transactional  = workload{"multi-register", MultiRegister, multiRegisterModel(absent), proposeTransaction}
	workloads      = []workload{
		uniqueValues,
		repeatedValues,
		{"mutex", Mutex, registerModel, proposeLocking},
		{"kv", KV, kvModel, proposeString},
		transactional,
	}
)

func proposeRegister(s *simulation, old, value history.Value) history.Op {
	switch s.IntN(3) {
	case 0:
		return history.Op{F: "read"}
	case 1:
		return history.Op{F: "write", Value: value}
	default:
		return history.Op{F: "cas", Value: history.List(old, value)}
	}
}

func proposeUnique(s *simulation) history.Op {
	s.written++
	old := s.now()[0]
	if s.IntN(3) == 0 { // a value whose write may be in progress, or yet to begin
		old = history.Int(s.written + 1 - s.Int64N(4))
	}
	return proposeRegister(s, old, history.Int(s.written))
}

func proposeRepeated(s *simulation) history.Op { return proposeRegister(s, s.value(), s.value()) }

func proposeLocking(s *simulation) history.Op {
	return history.Op{F: []string{"acquire", "release"}[s.IntN(2)]}
}

func proposeString(s *simulation) history.Op {
	op := history.Op{F: []string{"get", "get", "put", "append", "append"}[s.IntN(5)], Key: history.Int(s.Int64N(5) / 4)}
	if op.F != "get" {
		op.Value = history.String([]string{"a", "b", "ab", "c", ""}[s.IntN(5)])
	}
	return op
}

func proposeTransaction(s *simulation) history.Op {
	steps := make([]history.Value, 1+s.IntN(3))
	for i := range steps {
		key := history.Keyword(string("xxxyyz"[s.IntN(6)]))
		steps[i] = history.List(history.Keyword("read"), key, history.Value{})
		if s.IntN(2) == 0 {
			steps[i] = history.List(history.Keyword("write"), key, s.value())
		}
	}
	return history.Op{F: "txn", Value: history.List(steps...)}
}

func (c *cells) execute(op history.Op) (result history.Value, ok bool) {
	key, _ := op.Key.Int()
	cell := &c[key]
	swap := func(old, value history.Value) (history.Value, bool) {
		if !cell.Equal(old) {
			return op.Value, false
		}
		*cell = value
		return op.Value, true
	}
	switch op.F {
	case "read", "get":
		return *cell, true
	case "write", "put":
		return swap(*cell, op.Value)
	case "append":
		return swap(*cell, history.String(textOf(*cell)+textOf(op.Value)))
	case "cas":
		return swap(op.Value.At(0), op.Value.At(1))
	case "acquire":
		return swap(history.Value{}, history.Int(1))
	case "release":
		return swap(history.Int(1), history.Value{})
	}
	steps := slices.Collect(op.Value.Items())
	for i, step := range steps {
		if cell = &c[step.At(1).Name()[0]-'x']; step.At(0).Name() == "write" {
			*cell = step.At(2)
		}
		steps[i] = history.List(step.At(0), step.At(1), *cell)
	}
	return history.List(steps...), true
}

// shape says what history to simulate. With no bugs it is linearizable.
type shape struct {
	ops, clients, values int
	// crashes is the share of operations that end in info or never, and also of those that fail.
	crashes float64
	// bugs is the share of operations that run on an old state or report the wrong outcome.
	bugs float64
}

type simulation struct {
	*rand.Rand
	shape
	states  []cells
	written int64
	late    []history.Op // crashed operations that have yet to take effect
}

func (s *simulation) now() cells { return s.states[len(s.states)-1] }

func (s *simulation) value() history.Value {
	if n := s.IntN(s.values); n > 0 {
		return history.Int(int64(n))
	}
	return history.Value{}
}

func (s *simulation) execute(op history.Op) history.Op {
	state := s.now()
	if s.Float64() < s.bugs {
		state = s.states[s.IntN(len(s.states))]
	}
	before := state
	result, ok := state.execute(op)
	if !slices.EqualFunc(before[:], state[:], history.Value.Equal) {
		s.states = append(s.states[max(len(s.states)-5, 0):], state)
	}
	op.Value, op.Type = result, history.OK
	if ok == (s.Float64() < s.bugs/4) {
		op.Type = history.Fail
	}
	return op
}

// serve returns the completion of an operation.
func (s *simulation) serve(op history.Op) history.Op {
	if len(s.late) > 0 && s.IntN(4) == 0 {
		s.execute(s.late[0])
		s.late = s.late[1:]
	}
	switch chance := s.Float64(); {
	case chance < s.crashes:
		if fate := s.IntN(3); fate == 0 {
			s.execute(op)
		} else if fate == 1 {
			s.late = append(s.late, op)
		}
		op.Type, op.Value = history.Info, history.Keyword("timed-out")
	case chance < 2*s.crashes:
		op.Type = history.Fail
	default:
		op = s.execute(op)
	}
	return op
}

// simulate has clients take turns at random to invoke an operation, have it served, and complete it.
func (w workload) simulate(seed uint64, sh shape) history.History {
	s := &simulation{Rand: rand.New(rand.NewPCG(seed, 0)), shape: sh, states: make([]cells, 1)}
	type client struct {
		process int
		op      history.Op
		busy    bool
	}
	clients := make([]client, sh.clients)
	for i := range clients {
		clients[i].process = i
	}
	h := make(history.History, 0, 2*sh.ops)
	record := func(op history.Op) {
		op.Index, op.Line, op.Time = len(h), len(h)+1, int64(len(h)+1)*1e6
		h = append(h, op)
	}
	for begun, ended := 0, 0; ended < sh.ops; {
		switch c := &clients[s.IntN(len(clients))]; {
		case !c.busy && begun < sh.ops:
			begun++
			c.op, c.busy = w.propose(s), true
			c.op.Process = history.Int(int64(c.process))
			record(c.op)
		case !c.busy:
		case c.op.Type == history.Invoke:
			c.op = s.serve(c.op)
		default:
			ended++
			c.busy = false
			if c.op.Type == history.Info {
				c.process += sh.clients
			}
			if c.op.Type != history.Info || s.IntN(3) > 0 {
				record(c.op)
			}
		}
	}
	return h
}

// withStaleRead adds a write beside the first one of a register's history, and has a read return
// its value three quarters of the way through.
func withStaleRead(h history.History) history.History {
	extra := history.Op{Process: history.Int(-1), Type: history.Invoke, F: "write", Value: history.Int(math.MaxInt32)}
	h = slices.Concat(history.History{extra}, h)
	extra.Type = history.OK
	h = slices.Insert(h,
		1+slices.IndexFunc(h, func(op history.Op) bool { return op.Type == history.OK && op.F == "write" }), extra)
	for i := len(h) * 3 / 4; ; i-- {
		if h[i].Type == history.OK && h[i].F == "read" {
			h[i].Value = extra.Value
			return h
		}
	}
}
