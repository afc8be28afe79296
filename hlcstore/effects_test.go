package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestLargeStoredValues(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: func(env *backend.Env) {
		env.Options.Shards, env.Options.CacheBytes = 2, 64<<20
		calm(env)
	}})
	s, large := c.at(0), strings.Repeat("v", 1_000_000)
	var deletes []kv.Op
	var guards []kv.Guard
	var records []kv.Record
	for i := range 18 {
		key := c.keyOn(0, fmt.Sprint("doc", i, "-"))
		c.put(0, key, large)
		deletes = append(deletes, kv.Op{Kind: kv.OpDelete, Key: key})
		guards = append(guards, kv.Guard{Key: key, Condition: kv.Condition{Present: true}})
		records = append(records, kv.Record{Key: []byte(key), Value: []byte("small")})
	}
	appendTo := func(key string) kv.TxnRequest {
		return kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpAppend, Key: key, Value: []byte("x")}}}
	}

	t.Run("only evaluations that load them wait for memory", func(t *testing.T) {
		hold, _ := s.memory.evaluating.Reserve(t.Context(), evaluatingBytes)
		defer hold.Release()
		ctx, cancel := context.WithTimeout(t.Context(), 100*ms)
		defer cancel()
		if _, err := s.Txn(ctx, appendTo(deletes[0].Key)); !errors.Is(err, kv.ErrOverloaded) || !kv.IsNotApplied(err) {
			t.Errorf("an append to a large value got %v", err)
		}
		guarded := appendTo(c.keyOn(0, "small"))
		guarded.If = guards
		if _, err := s.Txn(c.patient(), guarded); err != nil {
			t.Errorf("a small write guarded by large values got %v", err)
		}
	})
	t.Run("a transaction that replaces too much is refused whole", func(t *testing.T) {
		other := c.keyOn(1, "other")
		for _, ops := range [][]kv.Op{deletes, append([]kv.Op{putOp(other, "v")}, deletes...)} {
			req := kv.TxnRequest{Ops: ops}
			if _, err := s.Txn(c.patient(), req); !errors.Is(err, kv.ErrTooLarge) || !kv.IsNotApplied(err) {
				t.Errorf("got %v", err)
			}
		}
		c.expect(0, other, "")
		c.expect(0, deletes[0].Key, large)
	})
	t.Run("a backup has them all, and a restore replaces them", func(t *testing.T) {
		found := 0
		err := s.Backup(c.patient(), func(r kv.Record) error {
			if string(r.Value) == large {
				found++
			}
			return nil
		})
		if err != nil || found != len(records) {
			t.Errorf("the backup has %d of %d (%v)", found, len(records), err)
		}
		if err := s.Restore(c.patient(), records); err != nil {
			t.Fatal(err)
		}
		c.expect(0, deletes[17].Key, "small")
	})
	// All memory must have come back.
	if _, ok := s.memory.evaluating.Reserve(c.patient(), evaluatingBytes); !ok {
		t.Error("a reservation was never released")
	}
}
