package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// patientFirst makes n1 cling to its leadership, as a leader that is paused would.
func patientFirst(env *backend.Env) {
	if env.ID == "n1" {
		env.Options.ElectionTimeout = storetest.Patience
	}
}

// keepFollowers makes n1 send heartbeats as often as its followers need them.
func (c cluster) keepFollowers(stop <-chan struct{}) {
	g := on(c.Nodes[0])
	go func() {
		for {
			select {
			case <-stop:
				return
			case <-time.After(testElection / 10):
				g.raft.VerifyLeader()
			}
		}
	}()
}

func TestWaitingCommandsShareEntriesAndKeepTheirOrder(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	g := on(c.leader())
	before := g.Applied().Index
	var want []string
	var done sync.WaitGroup
	for i := range 2000 {
		command := fmt.Sprint(i)
		want = append(want, command)
		done.Add(1)
		g.Submit([]byte(command), func(result []byte, err error) {
			defer done.Done()
			if string(result) != command || err != nil {
				t.Errorf("command %s got %q, %v", command, result, err)
			}
		})
	}
	done.Wait()
	if entries := g.Applied().Index - before; !slices.Equal(c.agreed(0), want) || entries >= 2000 {
		t.Fatalf("the commands took %d entries, or lost their order", entries)
	}
}

func stall(g *Group) (resume func()) {
	gate := make(chan struct{})
	g.cfg.Machine.(*journal).stall.Store(&gate)
	return sync.OnceFunc(func() { close(gate) })
}

// hashicorp/raft issue 498: a future never returns if the node stops while it is under way.
func TestFullQueueRefusesAndCloseSettlesEveryCommand(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	g := on(c.leader())
	resume := stall(g)
	defer resume()
	if _, err := g.Propose(brief(t), []byte("stuck")); !errors.Is(err, kv.ErrTimeout) || kv.IsNotApplied(err) {
		t.Fatalf("got %v, want a time-out in doubt", err)
	}
	const submitted = 3 * maxQueuedCommands
	outcomes := make(chan error, 2*submitted)
	for range submitted {
		g.Submit([]byte("x"), func(_ []byte, err error) { outcomes <- err })
	}
	refused := len(outcomes)
	for range refused {
		if err := <-outcomes; !errors.Is(err, kv.ErrOverloaded) || !kv.IsNotApplied(err) {
			t.Fatalf("got %v, want a refusal for overload", err)
		}
	}
	if refused < submitted-2*maxQueuedCommands {
		t.Fatalf("only %d commands were refused", refused)
	}
	var closing sync.WaitGroup
	closing.Go(c.Nodes[0].Stop)
	c.until("every command is settled", func() bool { return len(outcomes) == submitted-refused })
	resume()
	closing.Wait()
	if len(outcomes) != submitted-refused {
		t.Fatal("a command was settled twice")
	}
}

func TestCommandOfAnotherTermHasNoEffect(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	g := on(c.leader())
	term, _ := g.Leading()
	outcome := make(chan error, 1)
	// Past SubmitInTerm's own check, as if the node had been re-elected while the command waited.
	if err := g.proposals.enqueue(proposal{term - 1, []byte("late"), func(_ []byte, err error) {
		outcome <- err
	}}); err != nil {
		t.Fatal(err)
	}
	if err := <-outcome; !kv.IsNotApplied(err) || len(c.agreed(0)) > 0 {
		t.Fatalf("got %v and commands %v", err, c.agreed(0))
	}
}

// deposeUnawares leaves n1 believing that it leads, after the others have committed without it.
// Before the cut, it calls meanwhile with the followers' answers held back.
func (c cluster) deposeUnawares(meanwhile func()) *node {
	c.t.Helper()
	old, followers := c.Nodes[0], c.Nodes[1:3]
	stop := make(chan struct{})
	c.keepFollowers(stop)
	c.lead(old)
	for _, n := range followers {
		c.Link(old, n).Set(link.Fault{}, link.Fault{Cut: link.Hold})
		c.Link(n, old).Set(link.Fault{Cut: link.Reset}, link.Fault{Cut: link.Reset})
	}
	meanwhile()
	close(stop)
	for _, n := range followers {
		c.Link(old, n).Set(link.Fault{Cut: link.Hold}, link.Fault{Cut: link.Hold})
	}
	c.commit(0, followers, "after")
	if _, leading := on(old).Leading(); !leading {
		c.t.Fatal("the old leader has noticed")
	}
	return old
}

// The library's VerifyLeader would pass here.
func TestLateRepliesDoNotConfirmADeposedLeader(t *testing.T) {
	c := start(t, storetest.Config{Setup: patientFirst})
	old := c.deposeUnawares(func() {
		if on(c.Nodes[0]).ReadBarrier(brief(t)) == nil {
			t.Error("a barrier passed with no answer")
		}
	})
	late := make(chan error, 1)
	ctx := brief(t)
	go func() { late <- on(old).ReadBarrier(ctx) }()
	time.Sleep(testElection / 4)
	for _, n := range c.Others(old) {
		c.Link(old, n).Set(link.Fault{Cut: link.Hold}, link.Fault{})
	}
	if <-late == nil {
		t.Fatal("answers from before the read confirmed it")
	}
}

// As it would here.
func TestNonVoterDoesNotConfirmADeposedLeader(t *testing.T) {
	c := start(t, storetest.Config{Spares: 1, Setup: patientFirst})
	old, spare := c.Nodes[0], c.Nodes[3]
	spare.Start()
	for _, n := range c.Nodes[1:3] {
		c.SetBetween(spare, n, link.Fault{Cut: link.Reset})
	}
	stop := make(chan struct{})
	c.keepFollowers(stop)
	storetest.Eventually(t, "the spare follows", func(context.Context) error {
		c.lead(old)
		return on(old).raft.AddNonvoter(raft.ServerID(spare.ID), serverAddress(spare.ID, ""), 0, 0).Error()
	})
	c.deposeUnawares(func() { close(stop) })
	if on(old).ReadBarrier(brief(t)) == nil {
		t.Fatal("a node with no vote confirmed the leader")
	}
}

// Consul issue 3545: a leader whose first barrier timed out never became ready.
func TestLeaderBecomesReadyHoweverLongItsFirstEntryTakes(t *testing.T) {
	c := start(t, storetest.Config{})
	slow := c.Others(c.leader())[0]
	resume := stall(on(slow))
	defer resume()
	c.commit(0, c.Others(slow), "slow to apply")
	storetest.Eventually(t, "the slow node is elected", func(ctx context.Context) error {
		if on(slow).raft.State() == raft.Leader {
			return nil
		}
		others := c.Others(slow)
		return errors.Join(on(others[0]).TransferTo(ctx, slow.ID), on(others[1]).TransferTo(ctx, slow.ID))
	})
	for range 3 {
		if on(slow).ReadBarrier(t.Context()) == nil {
			t.Fatal("a leader that has not applied its log passed a barrier")
		}
		time.Sleep(testElection)
	}
	resume()
	c.lead(slow)
}

// hashicorp/raft issue 696: an interrupted transfer left a node refusing writes for ever.
func TestInterruptedTransferLeavesTheNodeAbleToWrite(t *testing.T) {
	c := start(t, storetest.Config{})
	old := c.leader()
	c.Isolate(old, link.Hold)
	for range 2 {
		if on(old).TransferTo(t.Context(), "") == nil {
			t.Fatal("a node that is cut off handed over")
		}
	}
	c.leaderOf(0, c.Others(old))
	c.Heal()
	storetest.Eventually(t, "the node writes again", func(ctx context.Context) error {
		c.lead(old)
		_, err := on(old).Propose(ctx, []byte("x"))
		return err
	})
}

func TestCutOffFollowerDoesNotRaiseItsTerm(t *testing.T) {
	c := start(t, storetest.Config{})
	follower := c.Others(c.leader())[0]
	c.Isolate(follower, link.Reset)
	c.until("the follower stands", func() bool { return on(follower).raft.State() == raft.Candidate })
	term := on(follower).raft.CurrentTerm()
	time.Sleep(4 * testElection)
	if now := on(follower).raft.CurrentTerm(); now != term {
		t.Fatalf("the term went from %d to %d without a pre-vote", term, now)
	}
}

// Each failure that the library sees doubles its sleep, up to ten seconds.
func TestLibrarySeesNoFailureWhileAFollowerIsAway(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 2, Setup: patientFirst})
	leader, follower := c.Nodes[0], c.Nodes[1]
	c.lead(leader)
	term, _ := on(leader).Leading()
	c.Isolate(follower, link.Reset)
	returned := make(chan error, 1)
	go func() {
		req := &raft.AppendEntriesRequest{Term: term, PrevLogEntry: 1, PrevLogTerm: 1}
		returned <- on(leader).transport.AppendEntries(raft.ServerID(follower.ID), "",
			req, &raft.AppendEntriesResponse{})
	}()
	time.Sleep(5 * appendRetry)
	c.Heal()
	if err := <-returned; err != nil {
		t.Fatal(err)
	}
}

func TestFollowerWithAStalledMachineStillAnswersHeartbeats(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 2, Setup: func(env *backend.Env) {
		env.Options.ElectionTimeout = 5 * testElection
	}})
	leader := c.leader()
	follower := c.Others(leader)[0]
	defer stall(on(follower))()
	c.until("the follower holds the leader back", func() bool {
		_, err := on(leader).Propose(brief(t), []byte("x"))
		return err != nil
	})
	term := on(follower).raft.CurrentTerm()
	heartbeat := encodeAppend(nil, &raft.AppendEntriesRequest{Term: term})
	if _, err := on(leader).transport.call(raft.ServerID(follower.ID), "append",
		heartbeat, storetest.Patience/10); err != nil {
		t.Fatal(err)
	}
}

func TestSpareFollowerTakesOverWhenTheQuickOneFails(t *testing.T) {
	c := start(t, storetest.Config{})
	for _, cut := range c.Nodes {
		for range 10 {
			c.commit(0, c.Nodes, "with all")
		}
		c.Isolate(cut, link.Hold)
		c.commit(0, c.Others(cut), "without one")
		c.Heal()
		c.agreed(0)
	}
}
