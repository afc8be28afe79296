package scenario

import (
	"errors"
	"testing"
	"time"
)

func TestOnlyMissedTimingIsTakenAgain(t *testing.T) {
	broken := errors.New("broken")
	late := func(s *stage) { s.within(time.Second, time.Now().Add(-time.Minute)) }
	for name, c := range map[string]struct {
		spoil         func(*stage)
		spoilt, takes int
		err           error
	}{
		"an anomaly":    {takes: 1},
		"missed twice":  {spoil: late, spoilt: 2, takes: 3},
		"always missed": {spoil: late, spoilt: 100, takes: maxTakes, err: errMissed},
		"a failure":     {spoil: func(s *stage) { s.must(broken); late(s) }, spoilt: 100, takes: 1, err: broken},
	} {
		t.Run(name, func(t *testing.T) {
			takes := 0
			got := variant{script: func(s *stage) outcome {
				if takes++; takes <= c.spoilt {
					c.spoil(s)
				}
				return outcome{anomaly: true}
			}}.perform(t.Context(), "", 0)
			if takes != c.takes || got.missed != takes-1 || !errors.Is(got.err, c.err) || got.anomaly != (c.err == nil) {
				t.Errorf("got %+v after %d takes", got, takes)
			}
		})
	}
}
