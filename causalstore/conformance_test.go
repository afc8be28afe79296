package causalstore

import (
	"fmt"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv/kvtest"
)

func TestConformance(t *testing.T) {
	for _, nodes := range []int{1, 3, 5} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			kvtest.Run(t, storetest.Start(t, storetest.Config{Open: Open, Nodes: nodes}).Stores())
		})
	}
}
