//go:build !linux

package namespaces

import (
	"fmt"
	"runtime"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Available returns the reason why namespaces cannot be used.
func Available() error {
	return fmt.Errorf("network namespaces need Linux, and this is %s", runtime.GOOS)
}

// Open returns the error of Available.
func Open(host.Config) (host.Host, error) { return nil, Available() }
