package linearizable

import (
	"cmp"
	"context"
	"slices"
	"sort"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// KV checks a history of "get", "put" and "append" on strings, as in Porcupine's tests. The key is
// in each entry's Key, or with opts.Independent in its value. Nil is the empty string, and any
// other value that is no string is its text.
func KV(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	ops, err := h.Operations()
	if err != nil {
		return checker.Result{}, err
	}
	keyOf := fieldKey
	if opts.Independent {
		keyOf = keyed.PairKey
	}
	parts, err := byKey(ops, keyOf, opts.Independent)
	if err != nil {
		return checker.Result{}, err
	}
	compile := func(p part) (decider, error) { return compileKV(p, textOf(opts.Initial)) }
	return checkParts(ctx, h, parts, compile, "get", "read")
}

func fieldKey(o history.Operation) (history.Value, bool, error) {
	key, err := keyed.FieldKey(o)
	if err == nil && key.IsNil() {
		err = history.Errorf(o.Invoke, "the kv model needs a key in each entry")
	}
	return key, true, err
}

func textOf(v history.Value) string {
	if s, ok := v.Text(); ok || v.IsNil() {
		return s
	}
	return v.String()
}

// prefix stands for a string by the range of the sorted results of gets that start with it. All
// strings that no get can see are thus one state, the zero prefix, in whatever order they were built.
type prefix struct{ from, to, length int32 }

var anyString = prefix{length: -1}

// results holds the distinct strings that gets returned, sorted.
type results []string

func (r results) extend(p prefix, suffix string) prefix {
	within := r[p.from:p.to]
	first := sort.Search(len(within), func(i int) bool { return within[i][p.length:] >= suffix })
	count := sort.Search(len(within)-first, func(i int) bool {
		return !strings.HasPrefix(within[first+i][p.length:], suffix)
	})
	if count == 0 {
		return prefix{}
	}
	return prefix{p.from + int32(first), p.from + int32(first+count), p.length + int32(len(suffix))}
}

func (r results) locate(s string) prefix { return r.extend(prefix{to: int32(len(r))}, s) }

type stringAction struct {
	effect search.Effect
	text   string
}

func compileKV(p part, initial string) (decider, error) {
	var (
		calls    []search.Call
		actions  []stringAction
		seen     results
		appends  bool
		listRead *history.Op
	)
	classes := make(numbering[stringAction])
	for i, o := range p.ops {
		var action stringAction
		switch o.F() {
		case "get", "read":
			action = stringAction{search.Read, textOf(p.outcome(o))}
		case "put", "write":
			action = stringAction{search.Overwrite, textOf(p.argument(o))}
		case "append":
			action = stringAction{search.Update, textOf(p.argument(o))}
		default:
			return nil, unknownOperation(o, "kv", "get, put and append")
		}
		if action.effect != search.Read {
			if err := judge.RefuseLateValue(o, p.argument(o), p.outcome(o)); err != nil {
				return nil, err
			}
		}
		appends = appends || action.effect == search.Update
		if action.effect == search.Read && o.Type() == history.OK && p.outcome(o).Kind() == history.KindList {
			listRead = cmp.Or(listRead, o.Complete)
		}
		if o.Type() == history.Fail || o.Type() == history.Info && action.effect == search.Read {
			continue
		}
		class, isNew := classes.of(action)
		if isNew {
			actions = append(actions, action)
		}
		if isNew && action.effect == search.Read {
			seen = append(seen, action.text)
		}
		start, end := interval(o)
		calls = append(calls, search.Call{Start: start, End: end, Class: class, ID: int32(i), Effect: action.effect})
	}
	if appends && listRead != nil {
		return nil, history.Errorf(listRead, "the kv model appends to strings, but this get returns a list")
	}
	slices.Sort(seen)
	return searching(p, stringMachine(seen, actions, initial), calls, p.unordered), nil
}

func stringMachine(seen results, actions []stringAction, initial string) *search.Machine[prefix] {
	whole := make([]prefix, len(actions))
	for i, action := range actions {
		if action.effect != search.Update {
			whole[i] = seen.locate(action.text)
		}
	}
	return &search.Machine[prefix]{
		Initial:  seen.locate(initial),
		Anything: &anyString,
		Step: func(state prefix, class int32) (prefix, bool) {
			switch action := actions[class]; {
			case action.effect == search.Read:
				return whole[class], state == whole[class] || state == anyString
			case action.effect == search.Overwrite:
				return whole[class], true
			case state == anyString:
				return state, true
			default:
				return seen.extend(state, action.text), true
			}
		},
		Equal: equal[prefix],
		Hash:  func(state prefix) uint64 { return uint64(state.from)<<32 ^ uint64(state.length) },
	}
}
