package namespaces

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// A call to the router has a socket pair of its own, so that calls need no ids and can be abandoned.
// The harness passes one end over the control socket, with any files, and writes the request to the other.

// request asks for one of Build, Links, Count, Dial and Run.
type request struct {
	// Build is the number of nodes. It comes first, and once.
	Build int
	// Links is indexed by sender and then by receiver, as reply.Traffic is.
	Links [][]host.Link
	Count bool
	// Node is the index of the namespace in which Dial and Run act.
	Node int
	// Dial is answered with the connected socket.
	Dial *dialRequest
	// Run comes with standard input, output and error, and the socket on which the init reports.
	Run *runRequest
}

type dialRequest struct{ Network, Address string }

// runRequest has the program's path as its first argument, and then the program's own arguments.
type runRequest struct{ Args, Env []string }

type reply struct {
	Error   string
	PID     int
	Traffic [][]host.Traffic
}

func (h *Host) call(ctx context.Context, req request, files ...*os.File) (answer reply, file *os.File, err error) {
	conn, theirs, err := socketPair(unix.SOCK_STREAM)
	if err != nil {
		return answer, nil, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	err = sendFiles(h.control, append([]*os.File{theirs}, files...)...)
	closeAll(theirs)
	if err == nil {
		err = json.NewEncoder(conn).Encode(req)
	}
	var received []*os.File
	if err == nil {
		received, err = receiveFiles(conn)
	}
	if err == nil {
		err = json.NewDecoder(conn).Decode(&answer)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("the process that holds the namespaces did not answer: %w", err)
	case answer.Error != "":
		err = errors.New(answer.Error)
	case len(received) > 0:
		return answer, received[0], nil
	}
	closeAll(received...)
	return answer, nil, err
}

func socketPair(kind int) (ours *net.UnixConn, theirs *os.File, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, kind|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	theirs = os.NewFile(uintptr(pair[1]), "socket")
	if ours, err = unixConn(os.NewFile(uintptr(pair[0]), "socket")); err != nil {
		closeAll(theirs)
	}
	return ours, theirs, err
}

// unixConn takes over a file.
func unixConn(file *os.File) (*net.UnixConn, error) {
	defer closeAll(file)
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UnixConn), nil
}

// sendFiles writes one byte, to which the files are attached.
func sendFiles(conn *net.UnixConn, files ...*os.File) error {
	var rights []byte
	if len(files) > 0 {
		descriptors := make([]int, len(files))
		for i, f := range files {
			descriptors[i] = int(f.Fd())
		}
		rights = unix.UnixRights(descriptors...)
	}
	_, _, err := conn.WriteMsgUnix([]byte{0}, rights, nil)
	return err
}

func receiveFiles(conn *net.UnixConn) (files []*os.File, err error) {
	const mostFiles = 8
	control := make([]byte, unix.CmsgSpace(4*mostFiles))
	n, size, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err == nil && n == 0 {
		err = io.EOF
	}
	if err != nil || size == 0 {
		return nil, err
	}
	messages, err := unix.ParseSocketControlMessage(control[:size])
	if err != nil {
		return nil, err
	}
	descriptors, err := unix.ParseUnixRights(&messages[0])
	for _, descriptor := range descriptors {
		files = append(files, os.NewFile(uintptr(descriptor), "received"))
	}
	return files, err
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close()
	}
}

func square[T any](n int) [][]T {
	rows := make([][]T, n)
	for i := range rows {
		rows[i] = make([]T, n)
	}
	return rows
}
