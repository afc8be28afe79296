// Package server holds what the targets have in common: settings, finding a server's programs, and
// the parts of a client that do not depend on the store.
package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
)

// Setting is an option of a target. Its first value is the default.
type Setting struct {
	Name   string
	Values []string
}

// Config is what the user chose for a target.
type Config struct {
	// Settings has a value for each of the target's settings.
	Settings map[string]string
	// Flags are added to the server's command line.
	Flags []string
	// Selectors are the flags of "ordo test" that make this choice.
	Selectors []string
}

// Connect implements part of cluster.Store for the targets that reach only clusters of their own.
func (Config) Connect(string) (cluster.Client, error) {
	return nil, errors.New("this target starts a cluster of its own, and cannot test a running one")
}

// Find returns the path of the first of the programs that exists. The error says how to install one.
func Find(install string, programs ...string) (string, error) {
	for _, program := range programs {
		if path, err := exec.LookPath(program); err == nil {
			return filepath.Abs(path)
		}
	}
	return "", &MissingError{Program: programs[0], Install: install}
}

// MissingError is a server that is not installed. It wraps exec.ErrNotFound.
type MissingError struct{ Program, Install string }

func (e *MissingError) Error() string {
	return fmt.Sprintf("%s is not on PATH; %s", e.Program, e.Install)
}

func (*MissingError) Unwrap() error { return exec.ErrNotFound }

// FromConda says how to install a package from conda-forge.
func FromConda(name string) string {
	return fmt.Sprintf(`"micromamba create -p ~/%[1]s -c conda-forge %[1]s", and add ~/%[1]s/bin to PATH`, name)
}

// Split returns the host and the port of an address that the cluster gave.
func Split(address string) (host, port string) {
	host, port, _ = net.SplitHostPort(address)
	return host, port
}

// NodeAt returns the id of the node that has a port at this address, or "".
func NodeAt(l cluster.Launch, address string) string {
	for id, ports := range l.Addresses {
		for _, known := range ports {
			if known == address {
				return id
			}
		}
	}
	return ""
}

// Number returns the place of a node in its cluster, from 1.
func Number(l cluster.Launch) int {
	return 1 + slices.IndexFunc(l.Peers, func(p cluster.Peer) bool { return p.ID == l.ID })
}

// Lines joins the lines of a configuration file.
func Lines(lines ...string) []byte { return []byte(strings.Join(lines, "\n") + "\n") }

// Retry repeats a step of setting up until it succeeds or ctx ends. It then returns the last error
// that was not caused by the end of ctx.
func Retry(ctx context.Context, step func() error) (reason error) {
	for {
		err := step()
		if err == nil {
			return nil
		}
		if reason == nil || ctx.Err() == nil {
			reason = err
		}
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			return reason
		}
	}
}
