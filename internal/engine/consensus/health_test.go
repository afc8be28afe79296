package consensus

import (
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
)

// diskFault hangs or fails the writes to some files of some nodes.
type diskFault struct {
	// files is part of the paths that are affected, and nodes holds the affected ids while the fault lasts.
	files string
	hangs bool
	nodes atomic.Pointer[string]
}

func (f *diskFault) set(nodes string) { f.nodes.Store(&nodes) }

func (f *diskFault) setup(env *backend.Env) {
	inMemory(env)
	shortLog(env)
	env.Options.DiskTimeout = 2 * testElection
	id := env.ID
	env.FS = errorfs.Wrap(env.FS, errorfs.InjectorFunc(func(op errorfs.Op) error {
		affected := func() bool {
			nodes := f.nodes.Load()
			return nodes != nil && strings.Contains(*nodes, id) && strings.Contains(op.Path, f.files)
		}
		switch op.Kind {
		case errorfs.OpFileSync, errorfs.OpFileSyncData:
			for f.hangs && affected() {
				time.Sleep(5 * time.Millisecond)
			}
		case errorfs.OpCreate, errorfs.OpFileWrite, errorfs.OpFileWriteAt:
			if !f.hangs && affected() {
				return syscall.ENOSPC
			}
		}
		return nil
	}))
}

func TestNodeWithASickDiskStepsAsideAndRecovers(t *testing.T) {
	for _, files := range []string{".log", ".wal", "/state"} {
		for symptom, hangs := range map[string]bool{"hangs": true, "is full": false} {
			for _, role := range []string{"leader", "follower"} {
				t.Run(fmt.Sprint(role, " ", files[1:], " ", symptom), func(t *testing.T) {
					fault := &diskFault{files: files, hangs: hangs}
					c := start(t, storetest.Config{Setup: fault.setup})
					defer fault.set("")
					sick := c.leader()
					if role == "follower" {
						sick = c.Others(sick)[0]
					}
					healthy := c.Others(sick)
					fault.set(sick.ID)
					c.until("the node says what is wrong", func() bool {
						for _, n := range c.Nodes {
							_, _ = on(n).Propose(brief(t), []byte("meets the fault"))
						}
						return strings.Contains(fmt.Sprint(on(sick).Health()), "the disk of node "+sick.ID+" "+symptom)
					})
					c.commit(1, healthy, "in the other group")
					c.commit(0, healthy, "without the sick node")

					_, held, _ := on(sick).log.extent()
					for range 20 {
						c.commit(0, healthy, "more")
					}
					// One request may have been on its way past the check.
					if _, last, _ := on(sick).log.extent(); last >= held+20 {
						t.Errorf("the sick node's log grew from %d to %d", held, last)
					}

					fault.set("")
					c.expectKept("without the sick node")
					c.lead(sick)
					c.commit(0, c.Nodes, "after")
				})
			}
		}
	}
}

// Stepping aside would only end the reads too.
func TestLeaderServesReadsWhileNoMajorityCanTakeOver(t *testing.T) {
	fault := &diskFault{files: ".wal"}
	c := start(t, storetest.Config{Nodes: 2, Setup: func(env *backend.Env) {
		fault.setup(env)
		env.Options.ElectionTimeout = storetest.Patience
	}})
	defer fault.set("")
	leader := c.leader()
	fault.set(leader.ID)
	if _, err := on(leader).Propose(brief(t), []byte("first")); err == nil {
		t.Fatal("a write was acknowledged without the leader's disk")
	}
	c.until("the disk is known to be full", func() bool { return on(leader).Health() != nil })
	time.Sleep(3 * upkeepInterval)
	if on(leader).aside.Load() {
		t.Error("the leader stepped aside")
	}
	c.must(on(leader).ReadBarrier(t.Context()))
}
