// Package kvtest is the conformance suite that every backend passes. It checks what a healthy cluster
// must do; faults are the harness's job.
package kvtest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// patience is far more than any step needs, so that a busy machine fails nothing.
const patience = 60 * time.Second

// check is one part of the suite, which runs if the backend has all that it needs.
type check struct {
	name  string
	run   func(*suite)
	needs []kv.Capability
}

func needing(name string, run func(*suite), needs ...kv.Capability) check {
	return check{name, run, needs}
}

var checks = []check{
	needing("Status", checkStatus),
	needing("PutGetDelete", checkPutGetDelete),
	needing("Values", checkValues),
	needing("Keys", checkKeys),
	needing("Scan", checkScan),
	needing("Levels", checkLevels),
	needing("ConcurrentKeys", checkConcurrentKeys),
	needing("AgainstMap", checkAgainstMap),
	needing("CAS", checkCAS, kv.CapCAS),
	needing("CASRace", checkCASRace, kv.CapCAS),
	needing("Txn", checkTxn, kv.CapTxn),
	needing("TxnAborts", checkTxnAborts, kv.CapTxn),
	needing("TxnIsolation", checkTxnIsolation, kv.CapTxn),
	needing("Batch", checkBatch, kv.CapBatch),
	needing("Patch", checkPatch, kv.CapPatch),
	needing("History", checkHistory, kv.CapHistory),
	needing("Idempotency", checkIdempotency, kv.CapIdempotency),
	needing("Sessions", checkSessions, kv.CapSessions),
	needing("Watch", checkWatch, kv.CapWatch, kv.CapTxn),
	needing("Locks", checkLocks, kv.CapLocks),
	needing("Members", checkMembers, kv.CapMembers),
	needing("ClientTimestamp", checkClientTimestamp, kv.CapClientTimestamp),
	needing("Siblings", checkSiblings, kv.CapSiblings),
	needing("Revisions", checkRevisions, kv.CapRevisions),
	needing("CRDT", checkCRDT, kv.CapCRDT),
	needing("Repair", checkRepair, kv.CapRepair),
}

// Run checks the nodes of one healthy cluster, whose clocks agree, against all that their
// capabilities promise. The nodes may be stores, or clients of one node each. Run asks for nothing
// past the limits or the capabilities, which the API enforces, and it touches only keys under a
// fresh prefix of "kvtest/".
func Run(t *testing.T, nodes []kv.Store) {
	t.Helper()
	if len(nodes) == 0 {
		t.Fatal("there are no nodes to check")
	}
	status, err := nodes[0].Status(t.Context())
	if err != nil {
		t.Fatalf("status: %v", err)
	}
	run := rand.Uint32()
	for _, c := range checks {
		if slices.ContainsFunc(c.needs, func(needed kv.Capability) bool { return !status.Can(needed) }) {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			c.run(&suite{T: t, Status: status, nodes: nodes, prefix: fmt.Sprintf("kvtest/%08x/%s/", run, c.name)})
		})
	}
}
