package hlcstore

import (
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv/kvtest"
)

func TestConformance(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		kvtest.Run(t, start(t, storetest.Config{Open: open, Setup: calm}).Stores())
	})
}
