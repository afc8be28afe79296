//go:build !linux

package truetime

import (
	"errors"
	"fmt"
	"time"
)

func kernelBound() (time.Duration, error) {
	return 0, fmt.Errorf("truetime: only Linux reports its clock's error; give a fixed epsilon: %w",
		errors.ErrUnsupported)
}
