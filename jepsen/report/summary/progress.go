package summary

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// showBar redraws a bar on a terminal until stop is called. It first waits a moment, so that bad
// input gets its error and nothing else.
func showBar(w io.Writer, total int, state func() (done int, description string)) (stop func()) {
	if !IsTerminal(w) {
		return func() {}
	}
	stopped := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		bar := progressbar.NewOptions(total+1, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(24),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(true))
		for {
			select {
			case <-stopped:
				_ = bar.Clear()
				return
			case <-time.After(250 * time.Millisecond):
				done, description := state()
				bar.Describe(fmt.Sprintf("%-50.50s", description))
				_ = bar.Set(min(done, total))
			}
		}
	})
	return func() {
		close(stopped)
		drawing.Wait()
	}
}

// ShowTime shows the progress of one test, if w is a terminal.
func ShowTime(w io.Writer, planned time.Duration) (stop func()) {
	start := time.Now()
	return showBar(w, int(max(planned, time.Second).Milliseconds()), func() (int, string) {
		if elapsed := time.Since(start); elapsed < planned {
			return int(elapsed.Milliseconds()), "running"
		}
		return int(planned.Milliseconds()), "healing, reading and checking"
	})
}

// ShowTests shows the progress of a comparison, if w is a terminal. Call done as each test ends.
func ShowTests(w io.Writer, total int) (done func([]results.Run), stop func()) {
	var mu sync.Mutex
	finished, latest := 0, ""
	done = func(runs []results.Run) {
		mu.Lock()
		defer mu.Unlock()
		finished++
		latest = fmt.Sprintf(": %s, %s, %s", runs[0].Backend, runs[0].Nemesis, results.Overall(runs))
	}
	return done, showBar(w, total, func() (int, string) {
		mu.Lock()
		defer mu.Unlock()
		return finished, fmt.Sprintf("%d of %d clusters%s", finished, total, latest)
	})
}
