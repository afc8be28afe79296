package raftstore

import (
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv/kvtest"
)

// The suite expects every request to succeed, so it runs before the parallel tests, at the default
// time-outs.
func TestConformance(t *testing.T) {
	kvtest.Run(t, storetest.Start(t, storetest.Config{Open: Open}).Stores())
}
