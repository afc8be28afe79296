package driver

import (
	"cmp"
	"context"
	"errors"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// valuesPerRound is the size of the range of numbers that belongs to each round.
const valuesPerRound = 100

// errSkipped says that an operation was never sent, because its node had no idle client or the run is over.
var errSkipped = errors.New("skipped")

// round is one short script of a workload. Its choices come from a random stream of its own, which
// depends only on the seed, the workload and the round's number. Every store is therefore offered the
// same rounds, whatever it did with earlier ones and whatever the faults are.
//
// A script names nodes by place: 0, 1, 2 and so on, modulo the size of the cluster. Each round maps places
// to nodes anew. A volley is one operation at each place, all sent at about the same moment.
type round struct {
	*runner
	ctx context.Context
	// number counts all rounds, including those that are not played outside a surge (see surgeFactor). slot
	// is the index of the round's period. turn is slot plus the round's index within the period, so a script
	// can rotate through its choices by turn, whether or not there is a surge.
	number, turn, slot int
	// due is when the round starts, as a time since Config.Start.
	due time.Duration
	// random may be used only by the round's own goroutine, and so not inside together.
	random *rand.Rand
	// order has the index of the node at each place.
	order []int
	// stagger has the delay with which each member of a volley starts.
	stagger []time.Duration
}

func (u *runner) newRound(ctx context.Context, number int) *round {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(u.name))
	random := rand.New(rand.NewPCG(uint64(u.config.Seed), hash.Sum64()+uint64(number)))
	r := &round{runner: u, ctx: ctx, number: number, random: random, order: random.Perm(len(u.config.Nodes))}
	r.slot = number / surgeFactor
	r.turn = r.slot + number%surgeFactor
	// A random start keeps the workloads that share a cluster from moving in step.
	r.due = time.Duration((float64(number) + random.Float64()) * float64(u.period) / surgeFactor)
	// The nodes take turns at place 0, so that even a short fault meets each of them there.
	lead := slices.Index(r.order, r.turn%len(r.order))
	r.order[0], r.order[lead] = r.order[lead], r.order[0]
	// Half of the volleys are as tight as can be. The others spread over about the time of a request.
	spread := []time.Duration{0, 0, time.Millisecond, 8 * time.Millisecond}[random.IntN(4)]
	r.stagger = each(u.config.clients(), func(int) time.Duration {
		return time.Duration(random.Int64N(int64(spread) + 1))
	})
	return r
}

// width is the number of members in a volley through every node. One node alone gets two.
func (c *Config) width() int { return max(2, len(c.Nodes)) }

// value returns a positive number that no other round has, for i from 0 to valuesPerRound-1.
func (r *round) value(i int) int64 { return int64(r.number*valuesPerRound + i + 1) }

// nodeAt returns the index of the node at a place.
func (r *round) nodeAt(place int) int { return r.order[place%len(r.order)] }

// placeByClock puts the node whose Config.ClockSkew is highest at place 0, and the lowest at place 1.
func (r *round) placeByClock() {
	skew := func(node int) time.Duration { return r.config.ClockSkew[r.config.Nodes[node].ID] }
	slices.SortStableFunc(r.order, func(a, b int) int { return cmp.Compare(skew(a), skew(b)) })
	last := len(r.order) - 1
	r.order = slices.Concat(r.order[last:], r.order[:last])
}

// do performs an operation through the node at a place.
func (r *round) do(place int, o operation) error {
	pools, err := r.writers, errSkipped
	if o.readOnly {
		pools = r.readers
	}
	r.borrow(pools[r.nodeAt(place)], func(c *client) { err = r.doAs(c, o) })
	return err
}

// withClient lends one client of the node at a place to a script, for operations that must share a process.
func (r *round) withClient(place int, script func(*client)) {
	r.borrow(r.writers[r.nodeAt(place)], script)
}

// doAs performs an operation with a client that the script has borrowed.
func (r *round) doAs(c *client, o operation) error {
	select {
	case <-r.stop:
		return errSkipped
	default:
		return r.perform(r.ctx, c, o, c.timeout())
	}
}

// borrow waits only briefly for an idle client, so that rounds do not pile up behind a node that hangs.
func (r *round) borrow(idle chan *client, use func(*client)) {
	var c *client
	select {
	case c = <-idle:
	default:
		select {
		case c = <-idle:
		case <-time.After(min(r.period, clientPatience)):
			return
		}
	}
	use(c)
	idle <- c
}

// together runs f for 0 to n-1 at about the same moment, and waits for them all.
func (r *round) together(n int, f func(i int)) {
	var members sync.WaitGroup
	for i := range n {
		members.Go(func() {
			time.Sleep(r.stagger[i%len(r.stagger)])
			f(i)
		})
	}
	members.Wait()
}

// alongside runs scripts at the same time, and waits for them all.
func (r *round) alongside(scripts ...func()) {
	var members sync.WaitGroup
	for _, script := range scripts {
		members.Go(script)
	}
	members.Wait()
}

// volley performs one operation at each place, all at about the same moment.
func (r *round) volley(op func(place int) operation) {
	r.together(r.config.width(), func(place int) { _ = r.do(place, op(place)) })
}

// inTurn performs each operation as soon as the one before has ended, and each at the next place.
func (r *round) inTurn(ops ...operation) {
	for place, o := range ops {
		_ = r.do(place, o)
	}
}
