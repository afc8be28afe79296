package truetime

import (
	"errors"
	"time"
)

// ErrUnsynchronized reports that no time daemon keeps an error bound for the host's clock.
var ErrUnsynchronized = errors.New("truetime: the kernel's clock is not synchronised, so its error has no bound; " +
	"run chrony or ntpd, or give a fixed epsilon")

// kernelCeiling is the error at which Linux gives up and calls its clock unsynchronised.
const kernelCeiling = 16 * time.Second

// KernelBound returns the greatest error of the host's clock, as adjtimex reports it. It fails with
// [ErrUnsynchronized], or with [errors.ErrUnsupported] on systems other than Linux.
func KernelBound() (time.Duration, error) { return kernelBound() }

// KernelEpsilon returns an epsilon for [New] that follows [KernelBound], or fails as that does.
// While synchronisation is lost later on, it gives the kernel's ceiling of 16 s, so commits stall.
func KernelEpsilon() (func() time.Duration, error) {
	if _, err := KernelBound(); err != nil {
		return nil, err
	}
	return func() time.Duration {
		bound, err := KernelBound()
		if err != nil {
			return kernelCeiling
		}
		return bound
	}, nil
}
