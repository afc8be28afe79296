package node

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"sync"
	"testing"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/kv/kvtest"
)

func TestConformanceOverTLS(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend string) {
		var stores []kv.Store
		for _, n := range startReady(encrypt(t, newNodes(t, backend, 3))...) {
			stores = append(stores, n.Client)
		}
		kvtest.Run(t, stores)
	})
}

func TestBackupAndRestore(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend string) {
		source := startReady(newNodes(t, backend, 4)...)
		writeSample(t, source[0])
		awaitSample(t, source[3])
		var file bytes.Buffer
		must(t, source[3].Backup(patiently(t), &file))

		target := startReady(newNodes(t, backend, 3)...)
		restore := func(file []byte, overwrite bool) error {
			return target[1].Restore(patiently(t), bytes.NewReader(file), client.RestoreOptions{Overwrite: overwrite})
		}
		damaged := bytes.Clone(file.Bytes())
		damaged[len(damaged)-1] ^= 1
		wantError(t, restore(damaged, false), "damaged")
		wantError(t, restore(file.Bytes()[:file.Len()-1], false), "cut short")
		if left, err := contents(target[1], ""); err != nil || len(left) > 0 {
			t.Fatalf("refused restores left %d keys: %v", len(left), err)
		}

		must(t, restore(file.Bytes(), false))
		awaitSample(t, target...)
		wantError(t, restore(file.Bytes(), false), "already has keys")
		must(t, restore(file.Bytes(), true))
		awaitSample(t, target...)
		wantWritable(t, target[0])
	})
}

// wantWritable requires that a write which has seen an old value replaces it.
func wantWritable(t *testing.T, n *testNode) {
	t.Helper()
	ctx, read := patiently(t), kv.GetRequest{Key: "plain"}
	old, err := n.Get(ctx, read)
	must(t, err)
	_, err = n.Put(ctx, kv.PutRequest{
		Key: read.Key, Value: []byte("later"), WriteOptions: kv.WriteOptions{Context: old.Context},
	})
	must(t, err)
	if got, err := n.Get(ctx, read); err != nil || string(got.Value) != "later" {
		t.Errorf("after a write, got %+v, %v", got, err)
	}
}

func TestBackupIsOneSnapshot(t *testing.T) {
	const accounts = 300
	for _, backend := range supporting(kv.CapTxn) {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			source, target := startReady(newNodes(t, backend, 3)...), startReady(newNodes(t, backend, 1)...)[0]
			transfer := func(ctx context.Context, n *testNode, from int) error {
				_, err := n.Txn(ctx, kv.TxnRequest{Ops: []kv.Op{
					{Kind: kv.OpAdd, Key: fmt.Sprint(from % accounts), Delta: -1 - int64(from)},
					{Kind: kv.OpAdd, Key: fmt.Sprint((from + accounts/2) % accounts), Delta: 1 + int64(from)},
				}})
				return err
			}
			for i := range accounts / 2 {
				must(t, transfer(patiently(t), source[0], i))
			}
			ctx, cancel := context.WithCancel(patiently(t))
			var writers sync.WaitGroup
			defer writers.Wait()
			defer cancel()
			for i := range 9 {
				writers.Go(func() {
					for from := i * 31; ctx.Err() == nil; from++ {
						_ = transfer(ctx, source[i%3], from) // applied or not, the sum stays
					}
				})
			}
			for round := range 4 {
				var file bytes.Buffer
				must(t, source[round%3].Backup(ctx, &file))
				must(t, target.Restore(ctx, &file, client.RestoreOptions{Overwrite: true}))
				balances, err := contents(target, "")
				must(t, err)
				sum := 0
				for _, text := range balances {
					balance, err := strconv.Atoi(text)
					must(t, err)
					sum += balance
				}
				if sum != 0 || len(balances) != accounts {
					t.Fatalf("backup %d has %d accounts that sum to %d", round, len(balances), sum)
				}
			}
		})
	}
}

func TestLostDisk(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend string) {
		nodes := startReady(newNodes(t, backend, 3)...)
		lost := nodes[2]
		writeSample(t, lost)
		awaitSample(t, nodes...)
		lost.stop()
		lost.Data = t.TempDir()
		if lost.can(kv.CapMembers) {
			eventually(t, func() error { return nodes[0].RemoveMember(t.Context(), lost.ID) })
			lost.Join = true
			must(t, lost.start())
			must(t, nodes[1].AddMember(t.Context(), lost.ID, lost.Peers[lost.ID]))
		} else {
			startReady(lost)
		}
		awaitSample(t, lost)
		if lost.can(kv.CapQuorums) {
			must(t, holdsSample(lost, kv.One))
		}
		wantWritable(t, lost)
	})
}

func TestLostQuorum(t *testing.T) {
	for _, backend := range supporting(kv.CapMembers) {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			nodes := startReady(newNodes(t, backend, 3)...)
			survivor := nodes[1]
			writeSample(t, nodes[0])
			eventually(t, func() error { return holdsSample(survivor, kv.Stale) })
			for _, n := range nodes {
				n.stop()
			}
			survivor.Peers, survivor.Recover = Peers{survivor.ID: survivor.Peers[survivor.ID]}, true
			awaitSample(t, startReady(survivor)...)
			survivor.stop()
			wantError(t, survivor.start(), "start it without --recover")
			survivor.Recover = false
			wantWritable(t, startReady(survivor)[0])
		})
	}
}
