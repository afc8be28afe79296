package loopback

import (
	"fmt"
	"net"
	"runtime"
	"strconv"
	"syscall"
)

// port is a loopback port that stays reserved while its node is down. The reservation is a socket
// that is bound but does not listen: the kernel gives the port to nobody else, the node can still
// bind it, and while the node is down a connection is refused, as it should be.
type port struct {
	socket  int
	address string
}

// reservePort reserves the port with this number, or any if it is 0.
func reservePort(number int) (port, error) {
	if number != 0 {
		probe, err := net.Listen("tcp", address(number))
		if err != nil {
			return port{}, err
		}
		_ = probe.Close()
	}
	syscall.ForkLock.RLock()
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(socket)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return port{}, fmt.Errorf("reserve a port: %w", err)
	}
	if number, err = bind(socket, number); err != nil {
		_ = syscall.Close(socket)
		return port{}, fmt.Errorf("reserve a port: %w", err)
	}
	return port{socket, address(number)}, nil
}

func bind(socket, number int) (int, error) {
	local := &syscall.SockaddrInet4{Port: number}
	if runtime.GOOS == "linux" { // The BSDs share a port only between a wildcard and an address.
		local.Addr = [4]byte{127, 0, 0, 1}
	}
	if err := syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return 0, err
	}
	if err := syscall.Bind(socket, local); err != nil {
		return 0, err
	}
	bound, err := syscall.Getsockname(socket)
	if err != nil {
		return 0, err
	}
	return bound.(*syscall.SockaddrInet4).Port, nil
}

func address(number int) string { return "127.0.0.1:" + strconv.Itoa(number) }

func (p port) release() { _ = syscall.Close(p.socket) }
