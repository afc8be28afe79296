package link

import (
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// alarms holds timer descriptors. Reading one parks the goroutine in the network poller, which
// wakes on time, and occupies no thread as nanosleep would.
var alarms sync.Pool

type alarm struct {
	descriptor int
	file       *os.File
}

func sleepPrecisely(d time.Duration) {
	a, ok := alarms.Get().(*alarm)
	if !ok {
		descriptor, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
		if err != nil {
			time.Sleep(d)
			return
		}
		a = &alarm{descriptor, os.NewFile(uintptr(descriptor), "timer")}
	}
	defer alarms.Put(a)
	if unix.TimerfdSettime(a.descriptor, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil) != nil {
		time.Sleep(d)
		return
	}
	var expirations [8]byte
	_, _ = a.file.Read(expirations[:]) // The caller sleeps again if this returns early.
}
