package dvvstore

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

var testModel = model{env: backend.Env{Clock: clock.System{}, Options: backend.DefaultOptions()}, conflicts: func() {}}

func edited(current record, key string, replica int, c change) (record, []byte) {
	next, reply, err := testModel.Edit(current, leaderless.Edit{
		Key: key, Op: c.encode(), Actor: fmt.Sprint("n", replica), Coverage: leaderless.Reachable,
	})
	if err != nil {
		panic(err)
	}
	return next, reply
}

func randomWrite(rng *rand.Rand, replica int, current record) record {
	c := change{remove: rng.IntN(5) == 0, hasContext: rng.IntN(2) == 0, body: fmt.Append(nil, rng.Int())}
	if c.hasContext {
		c.seen = current.values.Context()
	}
	next, _ := edited(current, "vk", replica, c)
	return next
}

func randomUpdate(rng *rand.Rand, t kv.CRDTType) (u kv.CRDTUpdate) {
	word := func() string { return fmt.Sprint(rng.IntN(3)) }
	switch t {
	case kv.CRDTGCounter:
		u.Delta = rng.Int64N(5)
	case kv.CRDTCounter:
		u.Delta = rng.Int64N(5) - 2
	case kv.CRDTSet:
		u.Add, u.Remove = []string{word()}, []string{word()}
	case kv.CRDTFlag:
		u.Enable = new(rng.IntN(2) == 0)
	case kv.CRDTRegister, kv.CRDTMVRegister:
		u.Value = new(word())
	case kv.CRDTMap:
		f := kv.CRDTField{Name: word(), Remove: rng.IntN(4) == 0}
		f.Type = []kv.CRDTType{kv.CRDTCounter, kv.CRDTSet, kv.CRDTFlag, kv.CRDTRegister, kv.CRDTMap}[rng.IntN(5)]
		if !f.Remove {
			f.Update = randomUpdate(rng, f.Type)
		}
		u.Fields = []kv.CRDTField{f}
	}
	return u
}

func updater(t *dataType) func(*rand.Rand, int, record) record {
	return func(rng *rand.Rand, replica int, current record) record {
		body, _ := json.Marshal(randomUpdate(rng, t.name))
		next, _ := edited(current, t.space+"k", replica, change{body: body})
		return next
	}
}

func TestMergeLaws(t *testing.T) {
	rt.CheckLaws(t, testModel, "vk", randomWrite)
	for _, dt := range dataTypes {
		t.Run(string(dt.name), func(t *testing.T) { rt.CheckLaws(t, testModel, dt.space+"k", updater(dt)) })
	}
}

// Clients keep the contexts of their reads and writes, and move between replicas that lag. A value
// must be gone at the end if and only if a writer had seen it.
func TestAWriteReplacesExactlyWhatItsWriterSaw(t *testing.T) {
	type client struct {
		context kv.Context
		saw     []string
	}
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var (
			replicas [3]record
			clients  [4]client
		)
		expected := map[string]bool{}
		for step := range 40 {
			at, who := rng.IntN(3), &clients[rng.IntN(4)]
			switch rng.IntN(4) {
			case 0:
				replicas[at] = testModel.Merge(replicas[at], replicas[rng.IntN(3)])
			case 1:
				*who = client{context: encodeContext("vk", replicas[at].values.Context())}
				for _, payload := range replicas[at].values.Values() {
					who.saw = append(who.saw, string(payload[stampBytes:]))
				}
			default:
				c, err := changeFrom("vk", who.context)
				rt.Equal(t, "a context's error", err, nil)
				c.body = fmt.Append(nil, step)
				var reply []byte
				replicas[at], reply = edited(replicas[at], "vk", at, c)
				for _, value := range who.saw {
					delete(expected, value)
				}
				r := wire.NewReader(reply)
				r.Text()
				*who, expected[string(c.body)] = client{r.Rest(), []string{string(c.body)}}, true
			}
		}
		left := map[string]bool{}
		for _, payload := range testModel.Merge(replicas[0],
			testModel.Merge(replicas[1], replicas[2])).values.Values() {
			left[string(payload[stampBytes:])] = true
		}
		rt.Equal(t, fmt.Sprint("the values left with seed ", seed), fmt.Sprint(left), fmt.Sprint(expected))
	}
}

func FuzzRecord(f *testing.F) { rt.Fuzz(f, testModel, "vk", randomWrite, func(r record) { r.item() }) }

func FuzzEdit(f *testing.F) {
	f.Add("vk", change{hasContext: true, body: []byte("v")}.encode())
	f.Add("mk", change{body: []byte(`{"fields":[{"name":"a","type":"flag","update":{"enable":true}}]}`)}.encode())
	f.Fuzz(func(t *testing.T, key string, op []byte) {
		_, _ = changeFrom(key, append(contextTag(key), op...))
		next, _, err := testModel.Edit(record{}, leaderless.Edit{
			Key: key, Op: op, Actor: "n", Coverage: leaderless.Reachable,
		})
		if data := testModel.Encode(next); err == nil && len(data) > 0 && (next.crdt != nil || key[:1] == valueSpace) {
			if _, err := testModel.Decode(key, data); err != nil {
				t.Fatal(err)
			}
		}
	})
}
