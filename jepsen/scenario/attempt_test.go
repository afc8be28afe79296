package scenario

import (
	"errors"
	"testing"
	"time"
)

func TestOnlyAMissedTimingIsAttemptedAgain(t *testing.T) {
	broken := errors.New("broken")
	late := func(s *stage) { s.within(time.Second, time.Now().Add(-time.Minute)) }
	for name, c := range map[string]struct {
		spoil            func(*stage)
		spoilt, attempts int
		err              error
	}{
		"an anomaly":    {attempts: 1},
		"missed twice":  {spoil: late, spoilt: 2, attempts: 3},
		"always missed": {spoil: late, spoilt: 100, attempts: maxAttempts, err: errMissed},
		"a failure":     {spoil: func(s *stage) { s.must(broken); late(s) }, spoilt: 100, attempts: 1, err: broken},
	} {
		t.Run(name, func(t *testing.T) {
			attempts := 0
			got := variant{script: func(s *stage) outcome {
				if attempts++; attempts <= c.spoilt {
					c.spoil(s)
				}
				return outcome{anomaly: true}
			}}.perform(t.Context(), "", 0)
			if attempts != c.attempts || got.missed != attempts-1 || !errors.Is(got.err, c.err) ||
				got.anomaly != (c.err == nil) {
				t.Errorf("got %+v after %d attempts", got, attempts)
			}
		})
	}
}
