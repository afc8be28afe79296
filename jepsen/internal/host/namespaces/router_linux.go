package namespaces

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The roles in which the harness runs its own program, each given as the program's name.
const (
	routerRole = "ordo-namespace-router"
	initRole   = "ordo-namespace-init"
)

// harnessSocket is the descriptor that leads to the harness, in both roles.
const harnessSocket = 3

// dialTimeout ends a dial that the harness has long given up on.
const dialTimeout = 15 * time.Second

func reexec(role string, args ...string) *exec.Cmd {
	return &exec.Cmd{Path: "/proc/self/exe", Args: append([]string{role}, args...)}
}

// init takes over the process if it was started in a role. Doing so here lets any program that
// imports the harness use namespaces, tests included, with no change to its main.
func init() {
	if len(os.Args) == 0 {
		return
	}
	switch os.Args[0] {
	case routerRole:
		runRouter()
		os.Exit(0)
	case initRole:
		runInit(os.Args[1], os.Args[2:])
		os.Exit(0)
	}
}

type router struct {
	network atomic.Pointer[network]
}

// runRouter serves calls until the harness closes the control socket, or dies.
func runRouter() {
	control, err := unixConn(os.NewFile(harnessSocket, "control"))
	if err != nil {
		return
	}
	var r router
	for {
		files, err := receiveFiles(control)
		if err != nil {
			return
		}
		if len(files) > 0 { // They are dropped if this process is out of descriptors.
			go r.serve(files[0], files[1:])
		}
	}
}

func (r *router) serve(socket *os.File, files []*os.File) {
	defer closeAll(files...)
	conn, err := unixConn(socket)
	if err != nil {
		return
	}
	defer func() { _ = conn.Close() }()
	var req request
	if json.NewDecoder(conn).Decode(&req) != nil {
		return
	}
	var answer reply
	var results []*os.File
	var started *exec.Cmd
	switch n := r.network.Load(); {
	case req.Build > 0:
		n, err = buildNetwork(req.Build)
		r.network.Store(n)
	case req.Links != nil:
		err = n.setLinks(req.Links)
	case req.Count:
		answer.Traffic, err = n.traffic()
	case req.Dial != nil:
		results, err = dial(n.nodes[req.Node], *req.Dial)
	case req.Run != nil && len(files) == 4:
		if started, err = startInit(n.nodes[req.Node], *req.Run, files); err == nil {
			answer.PID = started.Process.Pid
		}
	default:
		err = errors.New("the request is incomplete")
	}
	if err != nil {
		answer.Error = err.Error()
	}
	if sendFiles(conn, results...) == nil {
		_ = json.NewEncoder(conn).Encode(answer)
	}
	closeAll(results...)
	if answer.PID != 0 {
		_ = started.Wait()
	}
}

func dial(in namespace, req dialRequest) (socket []*os.File, err error) {
	err = in.do(func() error {
		// With one address, the dialer opens its socket on this goroutine, and so in the namespace.
		dialer := net.Dialer{Timeout: dialTimeout, FallbackDelay: -1}
		conn, err := dialer.Dial(req.Network, req.Address)
		if failure, ok := errors.AsType[*net.OpError](err); ok {
			err = failure.Err
		}
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		withFile, ok := conn.(interface{ File() (*os.File, error) })
		if !ok {
			return fmt.Errorf("cannot dial %s", req.Network)
		}
		file, err := withFile.File()
		if err == nil {
			socket = append(socket, file)
		}
		return err
	})
	return socket, err
}

func startInit(in namespace, req runRequest, files []*os.File) (*exec.Cmd, error) {
	cmd := reexec(initRole, req.Args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = req.Env, files[0], files[1], files[2], files[3:]
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Setpgid: true, Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWIPC,
	}
	return cmd, in.do(cmd.Start)
}
