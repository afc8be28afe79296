//go:build !unix

package client

import (
	"errors"
	"os"
	"time"
)

// seemsAlive reports whether an idle connection has nothing to read, not even its end. With no read
// that does not wait, it only looks at one that has been idle for long.
func (c *conn) seemsAlive() bool {
	if time.Since(c.idleSince) < time.Second {
		return true
	}
	_ = c.socket.SetReadDeadline(time.Now().Add(time.Millisecond))
	_, err := c.socket.Read(make([]byte, 1))
	return errors.Is(err, os.ErrDeadlineExceeded)
}
