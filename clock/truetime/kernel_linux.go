package truetime

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// kernelGrowth is what the kernel adds to maxerror once a second. Part of it has always accrued unreported.
const kernelGrowth = 500 * time.Microsecond

func kernelBound() (time.Duration, error) {
	var timex unix.Timex // no mode is set, so the call only reads
	state, err := unix.Adjtimex(&timex)
	if err != nil {
		return 0, fmt.Errorf("truetime: adjtimex: %w", err)
	}
	return boundOf(state, &timex)
}

func boundOf(state int, timex *unix.Timex) (time.Duration, error) {
	bound := time.Duration(timex.Maxerror) * time.Microsecond
	if state == unix.TIME_ERROR || timex.Status&unix.STA_UNSYNC != 0 || bound >= kernelCeiling {
		return 0, ErrUnsynchronized
	}
	return bound + kernelGrowth, nil
}
