// Package progress shows a bar while a test, a comparison or a hunt runs. It shows nothing on a pipe.
package progress

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/ordo-kv/ordo/internal/leaf/terminal"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// showBar redraws a bar on a terminal until stop is called. It first waits a moment, so that bad
// input gets its error and nothing else.
func showBar(w io.Writer, total int, state func() (done int, description string)) (stop func()) {
	if !terminal.Is(w) {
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

// Test shows the progress of one test, if w is a terminal.
func Test(w io.Writer, planned time.Duration) (stop func()) {
	start := time.Now()
	return showBar(w, int(max(planned, time.Second).Milliseconds()), func() (int, string) {
		if elapsed := time.Since(start); elapsed < planned {
			return int(elapsed.Milliseconds()), "running"
		}
		return int(planned.Milliseconds()), "waiting for clocks and nodes, reading, checking"
	})
}

// Comparison shows the progress of a comparison, if w is a terminal. Call done as each test ends.
func Comparison(w io.Writer, total int) (done func([]results.Run), stop func()) {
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

// Hunt shows the progress of a hunt, if w is a terminal. The hunt makes the planned number of runs,
// or else lasts the given time. Call done as each run ends.
func Hunt(w io.Writer, planned int, lasts time.Duration) (done func(results.Run), stop func()) {
	var runs, broken atomic.Int64
	done = func(r results.Run) {
		if runs.Add(1); r.Promise == results.Broken {
			broken.Add(1)
		}
	}
	start := time.Now()
	return done, showBar(w, max(planned, int(lasts.Seconds()), 1), func() (int, string) {
		description := fmt.Sprintf("%d runs, %d broken", runs.Load(), broken.Load())
		if planned == 0 {
			return int(time.Since(start).Seconds()), description
		}
		return int(runs.Load()), description
	})
}
