package hlcstore

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
)

const ms = time.Millisecond

// roundOf gives the samples to n1, n2 and so on in turn. The node that took them is n0.
func roundOf(voters int, samples ...sample) round {
	r := round{self: "n0", maxOffset: 500 * ms, samples: samples}
	for i := range voters {
		r.voters = append(r.voters, fmt.Sprint("n", i))
	}
	for i := range samples {
		samples[i].peer = fmt.Sprint("n", i+1)
	}
	return r
}

func off(offset time.Duration) sample { return sample{offset: offset} }

func TestJudgeOffset(t *testing.T) {
	near, far := off(399*ms), sample{offset: -2 * time.Second, uncertainty: ms}
	oneSided := sample{offset: 400 * ms, uncertainty: 200 * ms}
	honest := sample{offset: time.Second, epsilon: time.Second}
	relayedFar := sample{offset: 700 * ms, relayed: true}
	for name, test := range map[string]struct {
		round round
		want  clockVerdict
	}{
		"alone":                          {roundOf(1), confirmed},
		"no answers":                     {roundOf(3), unmeasured},
		"one bad peer of two":            {roundOf(3, near, far), confirmed},
		"one bad peer beyond a near one": {roundOf(3, near, off(time.Hour)), confirmed},
		"both peers disagree":            {roundOf(3, far, far), outvoted},
		"the only answer disagrees":      {roundOf(3, far), disputed},
		"a pair":                         {roundOf(2, far), disputed},
		"a delay that may hide 600 ms":   {roundOf(3, oneSided, oneSided), unmeasured},
		"two of four peers":              {roundOf(5, near, near, far, far), confirmed},
		"three of four peers":            {roundOf(5, near, far, far, far), outvoted},
		"one answer of four":             {roundOf(5, near), unmeasured},
		"non-voters":                     {roundOf(1, far, far), confirmed},
		"an admitted error":              {roundOf(3, honest, honest), confirmed},
		"between opposite clocks":        {roundOf(3, off(350*ms), off(-350*ms)), confirmed},
		"one of two opposite clocks":     {roundOf(3, off(350*ms), off(700*ms)), disputed},
		"an opposite clock, relayed":     {roundOf(3, off(350*ms), relayedFar), disputed},
		"near the median of a wide pair": {roundOf(3, off(-100*ms), off(-450*ms)), confirmed},
		"relayed agreement":              {roundOf(3, sample{relayed: true}), unmeasured},
	} {
		if got := test.round.judgeOffset(); got != test.want {
			t.Errorf("%s: verdict %d, want %d", name, got, test.want)
		}
	}
}

func TestConfirmedClocksAreNeverFarApart(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for range 5000 {
		clocks := make([]time.Duration, 2+rng.IntN(6))
		for i := range clocks {
			clocks[i] = time.Duration(rng.IntN(1200)) * ms
		}
		var serving []time.Duration
		for i, own := range clocks {
			var samples []sample
			for j, other := range clocks {
				if j != i {
					samples = append(samples, off(other-own))
				}
			}
			if roundOf(len(clocks), samples...).judgeOffset() == confirmed {
				serving = append(serving, own)
			}
		}
		if len(serving) > 0 && slices.Max(serving)-slices.Min(serving) > 400*ms {
			t.Fatalf("of the clocks %v, all of %v serve", clocks, serving)
		}
	}
}

func TestReadingsBetweenRounds(t *testing.T) {
	for name, test := range map[string]struct {
		strict, alone      bool
		age, jump, epsilon time.Duration
		refusal            string
		// kept is set if the time that is returned follows the jump.
		kept bool
	}{
		"a small step":            {strict: true, jump: 200 * ms, kept: true},
		"a jump forwards":         {strict: true, jump: time.Hour, refusal: "jumped"},
		"a jump backwards":        {strict: true, jump: -time.Hour, refusal: "jumped"},
		"an old confirmation":     {strict: true, age: 2 * confirmationLife, refusal: "no majority has confirmed"},
		"lenient, a lie":          {jump: 2 * time.Second, kept: true},
		"lenient, a jump":         {jump: time.Hour, refusal: "jumped"},
		"lenient, a huge epsilon": {epsilon: time.Hour, refusal: "jumped"},
		"alone, a jump forwards":  {strict: true, alone: true, age: time.Hour, jump: time.Hour},
		"alone, a jump backwards": {alone: true, jump: -time.Hour},
	} {
		source := clock.NewSkewed(clock.System{})
		m := &monitor{env: backend.Env{Clock: source, Options: backend.DefaultOptions()}, strict: test.strict}
		m.epsilon = func() (time.Duration, error) { return test.epsilon, nil }
		then := time.Now().Add(-test.age)
		m.state.Store(&monitorState{alone: test.alone, confirmed: physicalTime{wall: then.Round(0), taken: then}})
		source.SetOffset(test.jump)
		earliest := time.Now().Round(0).Add(-100 * ms)
		got, err := m.read()
		if (err == nil) != (test.refusal == "") || err != nil && !strings.Contains(err.Error(), test.refusal) {
			t.Errorf("%s: got the error %v, want %q", name, err, test.refusal)
		}
		if test.kept {
			got.wall = got.wall.Add(-test.jump)
		}
		if got.wall.Before(earliest) || got.wall.After(time.Now().Add(100*ms)) {
			t.Errorf("%s: the time is off by %v", name, time.Until(got.wall))
		}
	}
}
