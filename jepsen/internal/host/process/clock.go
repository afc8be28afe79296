package process

import (
	"errors"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host/vdso"
	"github.com/ordo-kv/ordo/kv"
)

// reshiftInterval bounds how long a program that the node has just executed keeps the true time.
const reshiftInterval = 250 * time.Millisecond

// ShiftClock implements host.ClockShifter.
func (p *Process) ShiftClock(fault kv.ClockFault) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shift == nil && fault.Offset == 0 && fault.DriftPPM == 0 {
		return nil
	}
	if p.shift == nil {
		go p.keepShifting()
	}
	p.shift = &vdso.Shift{Offset: fault.Offset, Since: time.Now(), DriftPPM: fault.DriftPPM}
	return p.applyShift()
}

// keepShifting reaches the processes that were busy, or that have started since, until the node exits.
func (p *Process) keepShifting() {
	for exited := false; !exited; {
		time.Sleep(reshiftInterval)
		p.mu.Lock()
		_ = p.applyShift() // A clock that stays unmoved is found out when it is read back.
		exited = p.exited
		p.mu.Unlock()
	}
}

// applyShift stops the tree for a moment if one of its processes has not been patched before.
func (p *Process) applyShift() (err error) {
	stopped := p.paused
	isTrue := p.shift.Offset == 0 && p.shift.DriftPPM == 0
	for _, e := range p.tree() {
		image, failure := vdso.Open(e.pid)
		if failure == nil {
			switch {
			case image.Patched():
				failure = image.Set(*p.shift)
			case !isTrue:
				if !stopped {
					stopped = true
					p.stop()
					defer p.resume()
				}
				failure = patch(image, *p.shift)
			}
			_ = image.Close()
		}
		if !errors.Is(failure, vdso.ErrBusy) {
			err = errors.Join(err, failure)
		}
	}
	return err
}

// patch gives the process a moment to act on its SIGSTOP.
func patch(image *vdso.Image, shift vdso.Shift) error {
	err := image.Patch()
	for tries := 0; errors.Is(err, vdso.ErrBusy) && tries < 50; tries++ {
		time.Sleep(time.Millisecond)
		err = image.Patch()
	}
	if err != nil {
		return err
	}
	return image.Set(shift)
}

// ClockShift implements host.ClockShifter.
func (p *Process) ClockShift() (time.Duration, bool) {
	for _, pid := range p.PIDs() {
		if image, err := vdso.Open(pid); err == nil {
			offset, ok := image.Receipt()
			_ = image.Close()
			if ok {
				return offset, true
			}
		}
	}
	return 0, false
}
