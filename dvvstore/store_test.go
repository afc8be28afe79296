package dvvstore

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestBothSidesOfAPartitionSurvive(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	milk := rt.Put(t, c.Nodes[0], kv.All, "cart", `["milk"]`, nil).Context
	rt.Put(t, c.Nodes[0], kv.All, "calm", "v", nil)
	rt.Split(t, c, c.Nodes[0])
	rt.Put(t, c.Nodes[0], kv.One, "cart", `["milk","eggs"]`, milk)
	rt.Put(t, c.Nodes[1], kv.Quorum, "cart", `[ "milk", {"bread": 2} ]`, milk)
	rt.Heal(t, c)
	rt.Converged(t, c, "cart", `[ "milk", {"bread": 2} ] ["milk","eggs"]`)
	store := c.Nodes[2].Store()
	rt.Equal(t, "keys in conflict", len(rt.Must(t, store.Scan, kv.ScanRequest{InConflict: true}).Items), 1)
	joined := rt.Must(t, store.Get, kv.GetRequest{Key: "cart", Resolve: "union"})
	rt.Put(t, c.Nodes[2], "", "cart", string(joined.Value), joined.Context)
	rt.Converged(t, c, "cart", `["milk","eggs",{"bread":2}]`)

	rt.Put(t, c.Nodes[2], "", "cart", "null", nil)
	_, err := store.Get(t.Context(), kv.GetRequest{Key: "cart", Resolve: "union"})
	rt.Refused(t, kv.ErrConflict, err)
}

// A node that has forgotten a key must not number a write as it did before: basho/riak_kv#679.
func TestADotIsNeverReused(t *testing.T) {
	for _, loss := range []string{"wipe", "old copy of the disk"} {
		t.Run(loss, func(t *testing.T) {
			c := rt.Start(t, Open, 3, nil)
			n := c.Nodes[0]
			seen := rt.Put(t, n, kv.All, "k", "a", nil).Context
			copied := n.Disk.CrashClone(vfs.CrashCloneCfg{})
			rt.Put(t, n, kv.All, "k", "b", rt.Put(t, n, kv.All, "k", "x", seen).Context)
			if n.Stop(); loss == "wipe" {
				n.Wipe()
			} else {
				n.Disk = copied
			}
			rt.Split(t, c, n)
			n.Start()
			rt.Put(t, n, kv.One, "k", "c", nil)
			rt.Heal(t, c)
			rt.Converged(t, c, "k", "b c")
		})
	}
}

func TestADeleteDoesNotComeBack(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	rt.Put(t, c.Nodes[0], kv.All, "k", "old", nil)
	rt.Split(t, c, c.Nodes[2])
	rt.Must(t, c.Nodes[0].Store().Delete, kv.DeleteRequest{Key: "k"})
	rt.Put(t, c.Nodes[2], kv.One, "k", "unseen", nil)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "unseen")
	rt.Must(t, c.Nodes[1].Store().Delete, kv.DeleteRequest{Key: "k"})
	rt.Converged(t, c, "k", "")
	rt.Put(t, c.Nodes[0], "", "k", "again", nil)
	rt.Converged(t, c, "k", "again")
}

func TestLimitsRefuseClientsButNotMerges(t *testing.T) {
	c := rt.Start(t, Open, 3, func(o *backend.Options) { o.MaxSiblings = 2 })
	rt.Split(t, c, c.Nodes[0])
	own := rt.Put(t, c.Nodes[0], kv.One, "k", "a", nil).Context
	rt.Put(t, c.Nodes[0], kv.One, "k", "b", nil)
	rt.Put(t, c.Nodes[1], kv.One, "k", "c", nil)
	rt.Put(t, c.Nodes[1], kv.One, "k", "d", nil)
	_, err := c.Nodes[1].Store().Put(t.Context(), kv.PutRequest{Key: "k", Value: []byte("e")})
	rt.Refused(t, kv.ErrConflict, err)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "a b c d")
	rt.Put(t, c.Nodes[2], "", "k", "z", own)
	rt.Converged(t, c, "k", "b c d z")
}

func TestARecordCannotOutgrowAMessage(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	large := strings.Repeat("v", kv.MaxValueBytes)
	for range 5 {
		rt.Put(t, n, "", "k", large, nil)
	}
	_, err := n.Store().Put(t.Context(), kv.PutRequest{Key: "k", Value: []byte(large)})
	rt.Refused(t, kv.ErrTooLarge, err)
	rt.Put(t, n, "", "k", large, rt.Get(t, n, "", "k").Context)
}

func TestBlindWritersPastEveryAliasDropNothing(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	var last kv.Context
	for i := range 2 * aliases {
		last = rt.Put(t, n, "", "k", fmt.Sprint(i), nil).Context
	}
	rt.Put(t, n, "", "k", "next", last)
	rt.Equal(t, "siblings", len(rt.Get(t, n, "", "k").Siblings), 2*aliases+1)
}

func TestContextsThatDoNotFit(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	other := rt.Put(t, c.Nodes[0], kv.All, "other", "v", nil).Context
	rt.Put(t, c.Nodes[0], kv.All, "k", "v", nil)
	put := func(ctx context.Context, key string, seen kv.Context) error {
		_, err := c.Nodes[1].Store().Put(ctx, kv.PutRequest{Key: key, WriteOptions: kv.WriteOptions{Context: seen}})
		return err
	}
	rt.Refused(t, kv.ErrInvalid, put(t.Context(), "k", other))
	rt.Converged(t, c, "k", "v")
}

// A lone replica needs no answer from another to know that no replica has the write.
func TestAContextFromTheFutureIsRefused(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	future := kv.WriteOptions{Context: encodeContext(valueSpace+"k", vector.Of(map[string]uint64{"n3": 7}))}
	_, err := n.Store().Put(t.Context(), kv.PutRequest{Key: "k", WriteOptions: future})
	rt.Refused(t, kv.ErrFuture, err)
}

func TestAWritesContextCoversTheOneThatWasSent(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	rt.Split(t, c, c.Nodes[0])
	covers := func(key string, reply, sent kv.Context) {
		t.Helper()
		after, _ := changeFrom(key, reply)
		before, err := changeFrom(key, sent)
		if err != nil || before.seen.Len() == 0 || !after.seen.Descends(before.seen) {
			t.Errorf("%s: %v was sent, and %v came back (%v)", key, before.seen, after.seen, err)
		}
	}
	sent := rt.Put(t, c.Nodes[1], "", "k", "far", nil).Context
	covers(valueSpace+"k", rt.Put(t, c.Nodes[0], kv.One, "k", "near", sent).Context, sent)
	remove := kv.DeleteRequest{Key: "k", WriteOptions: kv.WriteOptions{Consistency: kv.One, Context: sent}}
	covers(valueSpace+"k", rt.Must(t, c.Nodes[0].Store().Delete, remove).Context, sent)

	far, err := updateAlone(t, c.Nodes[1], kv.CRDTSet, kv.CRDTUpdate{Add: []string{"far"}})
	if err != nil {
		t.Fatal(err)
	}
	req := kv.CRDTRequest{Type: kv.CRDTSet, Key: "k", Consistency: kv.One, Context: far.Context}
	near, err := c.Nodes[0].Store().(kv.CRDTStore).UpdateCRDT(t.Context(), req, kv.CRDTUpdate{Add: []string{"near"}})
	if err != nil {
		t.Fatal(err)
	}
	covers("sk", near.Context, far.Context)
}

func TestACRDTUpdateIsBoundedByWhatItExpandsTo(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	var (
		elements []string
		removals []kv.CRDTField
	)
	for i := range 20_000 {
		elements = append(elements, fmt.Sprint(i))
		removals = append(removals, kv.CRDTField{Name: fmt.Sprint(i), Type: kv.CRDTSet, Remove: true})
	}
	// Half a megabyte that would be stored as ten gigabytes.
	longPath := kv.CRDTField{Name: strings.Repeat("n", 500<<10), Type: kv.CRDTSet, Update: kv.CRDTUpdate{Add: elements}}
	for _, fields := range [][]kv.CRDTField{{longPath}, removals} {
		_, err := updateAlone(t, n, kv.CRDTMap, kv.CRDTUpdate{Fields: fields})
		rt.Refused(t, kv.ErrTooLarge, err)
	}
	longPath.Name = "short"
	_, err := updateAlone(t, n, kv.CRDTMap, kv.CRDTUpdate{Fields: append(removals[:100:100], longPath)})
	if err != nil {
		t.Error(err)
	}
}

func TestAContextReplacesWhatHasYetToArrive(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	rt.Split(t, c, c.Nodes[0])
	rt.Put(t, c.Nodes[0], kv.One, "k", "new", rt.Put(t, c.Nodes[1], "", "k", "old", nil).Context)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "new")
}

func TestSloppyQuorums(t *testing.T) {
	const keys = 40 // enough that some have no replica on the smaller side
	for _, sloppy := range []bool{false, true} {
		c := rt.Start(t, Open, 5, func(o *backend.Options) { o.SloppyQuorum, o.RepairInterval = sloppy, 0 })
		for _, value := range []string{"a", "b"} {
			rt.Split(t, c, c.Nodes[0], c.Nodes[1])
			refused := 0
			for i := range keys {
				_, err := c.Nodes[0].Store().Put(t.Context(), kv.PutRequest{Key: fmt.Sprint(i), Value: []byte(value)})
				if err != nil {
					rt.Refused(t, kv.ErrUnavailable, err)
					refused++
				} else if got := rt.Values(rt.Get(t, c.Nodes[1], kv.Quorum, fmt.Sprint(i))); !strings.Contains(got,
					value) {
					t.Fatalf("the side that wrote %s reads %q", value, got)
				}
			}
			rt.Equal(t, "every write was taken", refused == 0, sloppy)
			rt.Heal(t, c)
			for _, n := range c.Nodes {
				rt.Until(t, "the hints are delivered", func() bool { return rt.Counter(t, n, "hints_pending") == 0 })
			}
		}
		for i := 0; sloppy && i < keys; i++ {
			rt.Converged(t, c, fmt.Sprint(i), "a b")
		}
	}
}

func updateAlone(t *testing.T, n *storetest.Node, kind kv.CRDTType, u kv.CRDTUpdate) (kv.CRDTResult, error) {
	return n.Store().(kv.CRDTStore).UpdateCRDT(t.Context(), kv.CRDTRequest{
		Type: kind, Key: "k", Consistency: kv.One,
	}, u)
}

func TestCRDTsAcrossAThreeWaySplit(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	rt.Split(t, c, c.Nodes[0])
	rt.Split(t, c, c.Nodes[1])
	for _, n := range c.Nodes {
		inner := kv.CRDTUpdate{
			Fields: []kv.CRDTField{{Name: "tags", Type: kv.CRDTSet, Update: kv.CRDTUpdate{Add: []string{n.ID}}}},
		}
		for kind, u := range map[kv.CRDTType]kv.CRDTUpdate{
			kv.CRDTCounter:    {Delta: 10},
			kv.CRDTSet:        {Add: []string{n.ID}, Remove: []string{"n1"}},
			kv.CRDTFlag:       {Enable: new(n.ID == "n1")},
			kv.CRDTMVRegister: {Value: &n.ID},
			kv.CRDTRegister:   {Value: &n.ID},
			kv.CRDTMap:        {Fields: []kv.CRDTField{{Name: "in", Type: kv.CRDTMap, Update: inner}}},
		} {
			if _, err := updateAlone(t, n, kind, u); err != nil {
				t.Fatal(err)
			}
		}
	}
	rt.Heal(t, c)
	for kind, want := range map[kv.CRDTType]string{
		kv.CRDTCounter: "30", kv.CRDTSet: `["n1","n2","n3"]`, kv.CRDTFlag: "true",
		kv.CRDTMVRegister: `["n1","n2","n3"]`, kv.CRDTRegister: `"n3"`,
		kv.CRDTMap: `[{"name":"in","type":"map","value":[{"name":"tags","type":"set","value":["n1","n2","n3"]}]}]`,
	} {
		got := rt.Must(t, c.Nodes[0].Store().(kv.CRDTStore).GetCRDT, kv.CRDTRequest{
			Type: kind, Key: "k", Consistency: kv.All,
		})
		rt.Equal(t, string(kind), string(got.Value), want)
	}
}

func TestRefusedCRDTUpdatesChangeNothing(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	huge := kv.CRDTField{Name: "n", Type: kv.CRDTCounter, Update: kv.CRDTUpdate{Delta: math.MaxInt64}}
	for code, fields := range map[kv.Code][]kv.CRDTField{
		kv.ErrConflict: {huge, huge, huge},
		kv.ErrInvalid:  {huge, {Name: "f", Type: kv.CRDTFlag}},
	} {
		_, err := updateAlone(t, n, kv.CRDTMap, kv.CRDTUpdate{Fields: fields})
		rt.Refused(t, code, err)
	}
	rt.Equal(t, "the map",
		string(rt.Must(t, n.Store().(kv.CRDTStore).GetCRDT, kv.CRDTRequest{Type: kv.CRDTMap, Key: "k"}).Value), "[]")
}
