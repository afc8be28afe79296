package hlcstore

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	// The reply to clockMethod starts with the physical clock in 8 bytes. The first release sends an
	// empty request and takes nothing more. Any other request also gets the clock's admitted error
	// and the peer's own latest measurements.
	clockMethod      = "hlc.clock"
	heartbeatTimeout = time.Second
	// maxRelayAge is the age past which a round's measurements are not passed on.
	maxRelayAge = heartbeatTimeout + 2*heartbeatInterval
)

// answerHeartbeat gives the raw clock, even one that this node does not trust. It relays its own
// measurements so that two nodes which cannot reach each other still learn how far apart they are.
func (m *monitor) answerHeartbeat(_ context.Context, _ string, request []byte) ([]byte, error) {
	now, err := m.readRaw()
	if err != nil {
		return nil, err
	}
	w := wire.Writer(binary.BigEndian.AppendUint64(nil, uint64(now.wall.UnixNano())))
	if len(request) == 0 {
		return w, nil
	}
	w.Int(int64(now.epsilon))
	state := m.state.Load()
	for _, s := range state.samples {
		if !s.relayed && time.Since(state.measured.taken) <= maxRelayAge {
			// The offset is restated against the clock as it is now, in case that has jumped since.
			w.Text(s.peer)
			w.Int(int64(state.measured.projected().Add(s.offset).Sub(now.wall)))
			w.Int(int64(s.uncertainty))
		}
	}
	return w, nil
}

// measure samples the peers' clocks against one reading of ours, carried forward on the monotonic
// clock. A jump of our clock during the round therefore cannot get a wrong reading confirmed.
func (m *monitor) measure(ctx context.Context, own physicalTime, members []string) []sample {
	ctx, cancel := context.WithTimeout(ctx, heartbeatTimeout)
	defer cancel()
	samples := make([][]sample, len(members))
	var calls sync.WaitGroup
	for i, peer := range members {
		if peer != m.env.ID && m.env.Peers.Reachable(peer) {
			calls.Go(func() { samples[i] = m.heartbeat(ctx, own, peer) })
		}
	}
	calls.Wait()
	return slices.DeleteFunc(slices.Concat(samples...), func(s sample) bool {
		return s.peer == m.env.ID || !slices.Contains(members, s.peer)
	})
}

// heartbeat returns the sample of one peer followed by those that it relays, or nothing.
func (m *monitor) heartbeat(ctx context.Context, own physicalTime, peer string) []sample {
	sent := own.projected()
	sampleOf := func(remote time.Time) sample {
		halfTrip := own.projected().Sub(sent) / 2
		return sample{peer: peer, offset: remote.Sub(sent.Add(halfTrip)), uncertainty: halfTrip, epsilon: own.epsilon}
	}
	reply, err := m.env.Peers.Call(ctx, peer, clockMethod, []byte{1})
	if err != nil || len(reply) < 8 {
		// A "truetime" node of the first release has no heartbeat, but the header of any reply has the
		// upper end of its interval.
		var h header
		reply, err = m.env.Peers.Call(ctx, peer, progressMethod, encode(&h))
		if err != nil || decode(reply, &h, &progress{}) != nil || h.clock.IsZero() {
			return nil
		}
		return []sample{sampleOf(h.clock.Time().Add(-own.epsilon))}
	}
	direct := sampleOf(time.Unix(0, int64(binary.BigEndian.Uint64(reply))))
	r := wire.NewReader(reply[8:])
	if r.More() {
		direct.epsilon = time.Duration(r.Int())
	}
	samples := []sample{direct}
	for r.More() {
		samples = append(samples, sample{
			peer:        r.Text(),
			offset:      direct.offset + time.Duration(r.Int()),
			uncertainty: direct.uncertainty + time.Duration(r.Int()),
			relayed:     true,
		})
	}
	if r.Err() != nil {
		return nil
	}
	return samples
}
