package lwwstore

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/kv"
)

// Each patch fits the empty key that it reads. Together they would make a record that no message
// between nodes could carry.
func TestConcurrentPatchesCannotOutgrowARecord(t *testing.T) {
	s := rt.Start(t, Open, 3, nil).Nodes[0].Store().(*store)
	value := strings.Repeat("v", kv.MaxValueBytes-100)
	var patches sync.WaitGroup
	for i := range 40 {
		members := fmt.Appendf(nil, `{"m%d":"%s"}`, i, value)
		patches.Go(func() {
			_, err := s.Patch(t.Context(), kv.PatchRequest{Key: "k", Members: members})
			if err != nil && !errors.Is(err, kv.ErrTooLarge) && !errors.Is(err, kv.ErrOverloaded) {
				t.Error(err)
			}
		})
	}
	patches.Wait()
	r, err := s.Read(t.Context(), kv.All, "k")
	if size := len(model{}.Encode(r)); err != nil || size == 0 || size > leaderless.MaxRecordBytes {
		t.Errorf("the record has %d bytes (%v)", size, err)
	}
}
