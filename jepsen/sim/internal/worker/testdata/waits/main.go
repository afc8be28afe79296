// Command waits runs in simulated time, and waits in the way that its argument names.
package main

import (
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/jepsen/sim/internal/sched"
)

func main() {
	began := time.Unix(1e9, 0)
	if err := sched.Start(1, began); err != nil {
		panic(err)
	}
	switch os.Args[1] {
	case "in-a-loop":
		var done atomic.Bool
		time.AfterFunc(3*time.Second, func() { done.Store(true) })
		for !done.Load() {
			runtime.Gosched()
		}
	case "for-ever":
		<-make(chan int)
	case "in-turns":
		turns := make(chan int)
		go func() {
			for range turns {
			}
		}()
		for {
			turns <- 0
		}
	}
	fmt.Println("waited", time.Since(began).Truncate(time.Second))
}
