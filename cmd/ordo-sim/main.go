// Command ordo-sim is the worker that runs one simulated test for "ordo test --sim" and "ordo hunt".
// It needs an edited Go runtime, so ordo builds it; a plain "go build" gives one that refuses to run.
package main

import (
	"fmt"
	"os"

	"github.com/ordo-kv/ordo/jepsen/sim"
)

func main() {
	if err := sim.Serve(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "ordo-sim:", err)
		os.Exit(3)
	}
}
