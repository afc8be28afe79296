package consensus

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"
)

// Before each write or sync of a random change, the test opens what a power loss would leave.
func TestFlatStoreChangesAreAtomicAndDurable(t *testing.T) {
	rng, disk := rand.New(rand.NewPCG(9, 9)), vfs.NewCrashableMem()
	afterPowerLoss := func() map[uint64]raft.Log {
		left := disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: rng})
		s, err := openFlatStore(left, "/log")
		if err != nil {
			t.Fatal(err)
		}
		return s.entries
	}
	var during []map[uint64]raft.Log
	s, err := openFlatStore(errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			during = append(during, afterPowerLoss())
		}
		return nil
	})), "/log")
	for index := uint64(1); index < 100 && err == nil; index++ {
		before := afterPowerLoss()
		if during = nil; index%10 == 0 {
			err = s.DeleteRange(0, index-3)
		} else {
			err = s.StoreLogs([]*raft.Log{{Index: index, Data: bytes.Repeat([]byte{byte(index)}, 1+rng.IntN(9000))}})
		}
		if !reflect.DeepEqual(afterPowerLoss(), s.entries) {
			t.Fatalf("change %d is not durable", index)
		}
		for _, left := range during {
			if !reflect.DeepEqual(left, before) && !reflect.DeepEqual(left, s.entries) {
				t.Fatalf("a power loss tore change %d", index)
			}
		}
	}
	if err := errors.Join(err, s.Close()); err != nil {
		t.Fatal(err)
	}
}
