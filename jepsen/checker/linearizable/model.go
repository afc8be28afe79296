package linearizable

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strconv"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Model checks operations against any Porcupine model, and gives the verdict that
// porcupine.CheckOperations would. It returns when ctx ends, even if a step of the model does not.
// A model that panics gives Unknown.
//
// In the evidence, Index and EndIndex count the calls and returns that come earlier in time.
func Model(ctx context.Context, model porcupine.Model, ops []porcupine.Operation) (checker.Result, error) {
	if model.Init == nil || model.Step == nil && model.StepContext == nil {
		return checker.Result{}, errors.New("the model needs Init, and Step or StepContext")
	}
	if i := slices.IndexFunc(ops, func(o porcupine.Operation) bool { return o.Return < o.Call }); i >= 0 {
		return checker.Result{}, &history.Error{Cause: fmt.Sprintf("operation %d returns before it is called", i)}
	}
	if len(ops) == 0 {
		return noOperations, nil
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	guard := func() {
		if cause := recover(); cause != nil {
			cancel(fmt.Errorf("the model panicked: %v", cause))
		}
	}
	done := make(chan checker.Result, 1)
	go func() {
		defer guard()
		partitions := [][]porcupine.Operation{ops}
		if model.Partition != nil {
			partitions = model.Partition(ops)
		}
		deciders := make([]decider, len(partitions))
		for i, partition := range partitions {
			deciders[i] = func(ctx context.Context, patience int) finding {
				defer guard()
				return decideModel(ctx, model, partition, patience)
			}
		}
		done <- decideInRounds(ctx, deciders)
	}()
	select {
	case result := <-done:
		// A step that was interrupted may have given any answer.
		if ctx.Err() == nil {
			placeInTime(&result, ops)
			return result, nil
		}
	case <-ctx.Done():
	}
	return checker.Interrupted(ctx), nil
}

func decideModel(ctx context.Context, model porcupine.Model, ops []porcupine.Operation, patience int) finding {
	r := search.Decide(ctx, modelMachine(ctx, model, ops), timedCalls(ops), patience)
	switch r.Outcome {
	case search.Possible:
		return finding{verdict: checker.Valid}
	case search.Undecided:
		return finding{verdict: checker.Unknown}
	}
	describe := model.DescribeOperation
	if describe == nil {
		describe = func(input, output any) string { return fmt.Sprintf("%v -> %v", input, output) }
	}
	v := unordered(r.Explain(), func(i int32) string {
		return fmt.Sprintf("client %d's %s", ops[i].ClientId, describe(ops[i].Input, ops[i].Output))
	})
	anomaly := checker.Anomaly{Type: v.name, Explanation: capitalize(v.explanation)}
	for _, i := range v.ops {
		o := ops[i]
		anomaly.Ops = append(anomaly.Ops, checker.Evidence{
			Time: o.Call, EndTime: o.Return, Process: strconv.Itoa(o.ClientId),
			Type: history.OK.String(), Value: describe(o.Input, o.Output),
		})
	}
	return finding{verdict: checker.Invalid, anomaly: anomaly, prefix: -1}
}

func modelMachine(ctx context.Context, model porcupine.Model, ops []porcupine.Operation) *search.Machine[any] {
	m := &search.Machine[any]{Initial: model.Init(), Equal: model.Equal, Hash: model.Hash}
	m.Step = func(state any, i int32) (next any, ok bool) {
		if model.StepContext != nil {
			ok, next = model.StepContext(ctx, state, ops[i].Input, ops[i].Output)
		} else if ctx.Err() == nil {
			ok, next = model.Step(state, ops[i].Input, ops[i].Output)
		}
		return next, ok
	}
	if m.Equal == nil {
		m.Equal = equal[any]
	}
	if m.Hash == nil {
		m.Hash = func(any) uint64 { return 0 }
	}
	return m
}

// timedCalls turns times into positions. Intervals are closed, so at one time calls come first.
func timedCalls(ops []porcupine.Operation) []search.Call {
	type moment struct {
		time        int64
		returns, op int32
	}
	moments := make([]moment, 0, 2*len(ops))
	for i, o := range ops {
		moments = append(moments, moment{o.Call, 0, int32(i)}, moment{o.Return, 1, int32(i)})
	}
	slices.SortFunc(moments, func(a, b moment) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.returns, b.returns), cmp.Compare(a.op, b.op))
	})
	calls, callOf := make([]search.Call, 0, len(ops)), make([]int, len(ops))
	for position, m := range moments {
		if m.returns == 0 {
			callOf[m.op] = len(calls)
			calls = append(calls, search.Call{Start: int32(position), Class: m.op, ID: m.op})
		} else {
			calls[callOf[m.op]].End = int32(position)
		}
	}
	return calls
}

func placeInTime(result *checker.Result, ops []porcupine.Operation) {
	if len(result.Anomalies) == 0 {
		return
	}
	times := make([]int64, 0, 2*len(ops))
	for _, o := range ops {
		times = append(times, o.Call, o.Return)
	}
	slices.Sort(times)
	earlier := func(t int64) int { return sort.Search(len(times), func(i int) bool { return times[i] >= t }) }
	for _, anomaly := range result.Anomalies {
		for i := range anomaly.Ops {
			e := &anomaly.Ops[i]
			e.Index, e.EndIndex = earlier(e.Time), earlier(e.EndTime)
		}
	}
}
