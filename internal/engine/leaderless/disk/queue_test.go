package disk

import (
	"context"
	"slices"
	"testing"
)

func TestQueueIsBoundedAndBatches(t *testing.T) {
	const size = 1000 - itemOverhead
	q := NewQueue[int](4000)
	for i := range 5 {
		if q.Full() != (i == 4) || q.Push(i, size) != (i < 4) {
			t.Fatalf("item %d: full is %t", i, q.Full())
		}
	}
	if got := q.Take(t.Context(), nil, 2500); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("took %v, want what fits", got)
	}
	if got := q.Take(t.Context(), nil, 1); !slices.Equal(got, []int{2}) {
		t.Errorf("took %v, want one item though it is too large", got)
	}
	if got := q.Close(); !slices.Equal(got, []int{3}) || q.Push(5, size) {
		t.Errorf("closing left %v, or the queue open", got)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if got := q.Take(ended, nil, 1); got != nil {
		t.Errorf("took %v from an empty queue", got)
	}
}
