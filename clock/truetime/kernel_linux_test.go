package truetime

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestKernelStates(t *testing.T) {
	if got, err := boundOf(unix.TIME_OK, &unix.Timex{Maxerror: 2000}); err != nil || got != 2500*time.Microsecond {
		t.Errorf("synchronised: %v, %v", got, err)
	}
	for _, timex := range []unix.Timex{{Status: unix.STA_UNSYNC}, {Maxerror: 16_000_000}} {
		if _, err := boundOf(unix.TIME_OK, &timex); !errors.Is(err, ErrUnsynchronized) {
			t.Errorf("%+v: %v", timex, err)
		}
	}
}

func TestKernelEpsilonOnThisHost(t *testing.T) {
	epsilon, err := KernelEpsilon()
	if err != nil {
		t.Skip(err)
	}
	if got := epsilon(); got <= 0 || got > kernelCeiling+kernelGrowth {
		t.Errorf("epsilon is %v", got)
	}
}
