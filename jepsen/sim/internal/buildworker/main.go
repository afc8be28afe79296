// Command buildworker builds the simulation worker for a release archive.
//
//	go run ./jepsen/sim/internal/buildworker linux/arm64 dist/ordo-sim
package main

import (
	"context"
	"log"
	"os"
	"path/filepath"

	"github.com/ordo-kv/ordo/jepsen/sim/internal/worker"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: buildworker GOOS/GOARCH FILE")
	}
	path, err := filepath.Abs(os.Args[2])
	if err == nil {
		err = worker.Build(context.Background(), os.Args[1], path)
	}
	if err != nil {
		log.Fatal(err)
	}
}
