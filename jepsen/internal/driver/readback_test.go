package driver

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/kv"
)

func TestEveryNodeMustReturnWhatWasLoaded(t *testing.T) {
	right, other := kv.Sibling{Value: []byte("right")}, kv.Sibling{Value: []byte("other")}
	for name, test := range map[string]struct {
		second kv.GetResult
		want   checker.Verdict
	}{
		"the value":            {kv.GetResult{Found: true, Value: right.Value}, checker.Valid},
		"the value twice":      {kv.GetResult{Found: true, Siblings: []kv.Sibling{right, right}}, checker.Valid},
		"nothing":              {kv.GetResult{}, checker.Invalid},
		"another value":        {kv.GetResult{Found: true, Value: other.Value}, checker.Invalid},
		"another value beside": {kv.GetResult{Found: true, Siblings: []kv.Sibling{right, other}}, checker.Invalid},
	} {
		synctest.Test(t, func(t *testing.T) {
			holding := func(got kv.GetResult) *memoryStore { return &memoryStore{values: map[string]kv.GetResult{"k": got}} }
			nodes := []Node{{"n1", holding(kv.GetResult{Found: true, Value: right.Value})}, {"n2", holding(test.second)}}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			if got := ReadBack(ctx, nodes, kv.One, []kv.PutRequest{{Key: "k", Value: right.Value}}); got.Verdict != test.want {
				t.Errorf("a second node that has %s gives %+v", name, got)
			}
		})
	}
}
