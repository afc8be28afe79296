package linearizable_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/linearizable"
)

// tickets hands out 1, 2, 3 and so on.
var tickets = porcupine.Model{
	Init: func() any { return 0 },
	Step: func(state, _, output any) (bool, any) { return output == state.(int)+1, output },
}

func ExampleModel() {
	result, err := linearizable.Model(context.Background(), tickets, []porcupine.Operation{
		{ClientId: 0, Input: "take", Call: 0, Output: 1, Return: 10},
		{ClientId: 1, Input: "take", Call: 20, Output: 1, Return: 30},
	})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.Verdict)
	for _, op := range result.Anomalies[0].Ops {
		fmt.Println("client", op.Process, op.Value)
	}
	// Output:
	// false
	// client 0 take -> 1
	// client 1 take -> 1
}

func TestOperationsThatTouchAreConcurrent(t *testing.T) {
	for call, want := range map[int64]checker.Verdict{10: checker.Valid, 11: checker.Invalid} {
		ops := []porcupine.Operation{{Call: 0, Output: 2, Return: 10}, {Call: call, Output: 1, Return: call}}
		if result, err := linearizable.Model(t.Context(), tickets, ops); err != nil || result.Verdict != want {
			t.Errorf("second call at %d: got %+v, %v", call, result, err)
		}
	}
}

// As reported in porcupine#44 and etcd#21715.
func TestASlowStepCannotHoldUpATimeout(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	stuck := tickets
	stuck.Step = func(state, _, _ any) (bool, any) {
		cancel()
		<-t.Context().Done()
		return true, state
	}
	if result, err := linearizable.Model(ctx, stuck, make([]porcupine.Operation, 1)); err != nil ||
		result.Verdict != checker.Unknown {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestAModelThatPanicsGivesUnknown(t *testing.T) {
	broken := tickets
	broken.Init = func() any { return "not a number" }
	result, err := linearizable.Model(t.Context(), broken, make([]porcupine.Operation, 1))
	if err != nil || result.Verdict != checker.Unknown || !strings.Contains(result.Reason, "panicked") {
		t.Errorf("got %+v, %v", result, err)
	}
}
