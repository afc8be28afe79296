package namespaces

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/internal/host/process"
)

// nobody is the user that root becomes inside, since PostgreSQL refuses to run as root.
const nobody = 65534

// Host implements host.Host. Its fields do not change after Open.
type Host struct {
	ids       []string
	workspace *process.Workspace
	machines  map[string]*machine
	router    *exec.Cmd
	control   *net.UnixConn
}

// Open starts the router, which builds the network.
func Open(config host.Config) (host.Host, error) {
	workspace, err := process.NewWorkspace(config)
	if err != nil {
		return nil, err
	}
	h := &Host{ids: config.IDs, workspace: workspace, machines: map[string]*machine{}}
	if err := h.build(config); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

func (h *Host) build(config host.Config) (err error) {
	if err := h.startRouter(); err != nil {
		return fmt.Errorf("create a user namespace: %w", err)
	}
	if _, _, err := h.call(context.Background(), request{Build: len(h.ids)}); err != nil {
		return err
	}
	ports := map[string]int{host.ClientPort: 7070, host.PeerPort: 7170}
	maps.Copy(ports, config.Ports)
	place := host.Place{Addresses: map[string]map[string]string{}}
	for i, id := range h.ids {
		place.Addresses[id] = map[string]string{}
		for name, number := range ports {
			place.Addresses[id][name] = netip.AddrPortFrom(addressOf(i), uint16(number)).String()
		}
	}
	for i, id := range h.ids {
		m := &machine{host: h, index: i}
		if m.Machine, err = h.workspace.NewMachine(id, place, m.spawn); err != nil {
			return err
		}
		h.machines[id] = m
	}
	return nil
}

func (h *Host) startRouter() error {
	control, theirs, err := socketPair(unix.SOCK_SEQPACKET)
	if err != nil {
		return err
	}
	defer closeAll(theirs)
	h.control = control
	sameID := func(id int) []syscall.SysProcIDMap {
		if id == 0 {
			return []syscall.SysProcIDMap{{ContainerID: nobody, HostID: 0, Size: 1}}
		}
		return []syscall.SysProcIDMap{{ContainerID: id, HostID: id, Size: 1}}
	}
	router := reexec(routerRole)
	router.ExtraFiles, router.Stderr = []*os.File{theirs}, os.Stderr
	router.SysProcAttr = &syscall.SysProcAttr{
		// Its own process group keeps Ctrl-C from it. A session would also give the nodes their own share
		// of the processors, and so make them incomparable with nodes on loopback.
		Setpgid: true, Cloneflags: unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
		UidMappings: sameID(os.Geteuid()), GidMappings: sameID(os.Getegid()),
		// These hold only over what the new user namespace owns.
		AmbientCaps: []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN, unix.CAP_NET_RAW},
	}
	if err := router.Start(); err != nil {
		return err
	}
	h.router = router
	return nil
}

// Machine implements host.Host.
func (h *Host) Machine(id string) host.Machine { return h.machines[id] }

// DropsPackets implements host.PacketDropper.
func (*Host) DropsPackets() {}

// SetLinks implements host.Host.
func (h *Host) SetLinks(links map[host.Route]host.Link) error {
	table := square[host.Link](len(h.ids))
	for route, l := range links {
		table[slices.Index(h.ids, route.From)][slices.Index(h.ids, route.To)] = l
	}
	_, _, err := h.call(context.Background(), request{Links: table})
	return err
}

// Traffic implements host.Host.
func (h *Host) Traffic() (map[host.Route]host.Traffic, error) {
	answer, _, err := h.call(context.Background(), request{Count: true})
	traffic := map[host.Route]host.Traffic{}
	for from, row := range answer.Traffic {
		for to, counts := range row {
			traffic[host.Route{From: h.ids[from], To: h.ids[to]}] = counts
		}
	}
	return traffic, err
}

// Close implements host.Host.
func (h *Host) Close() error {
	if h.control != nil {
		_ = h.control.Close()
	}
	if h.router != nil {
		_ = h.router.Wait()
	}
	return h.workspace.Close()
}

type machine struct {
	*process.Machine
	host  *Host
	index int
}

// Dial implements host.Machine. The socket belongs to the node's namespace, though the harness holds it.
func (m *machine) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	_, socket, err := m.host.call(ctx, request{Node: m.index, Dial: &dialRequest{network, address}})
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: fmt.Errorf("%s: %w", address, err)}
	}
	defer closeAll(socket)
	return net.FileConn(socket)
}

// spawn implements process.Spawner. The init reports on its socket twice: a line once the program has
// started, which is empty unless that failed, and then the program's exit status.
func (m *machine) spawn(c process.Command) (process.Child, error) {
	path, err := exec.LookPath(c.Args[0])
	if err != nil {
		return process.Child{}, err
	}
	reports, theirs, err := socketPair(unix.SOCK_SEQPACKET)
	if err != nil {
		return process.Child{}, err
	}
	run := request{Node: m.index, Run: &runRequest{Args: slices.Concat([]string{path}, c.Args), Env: c.Env}}
	answer, _, err := m.host.call(context.Background(), run, c.Stdin, c.Stdout, c.Stderr, theirs)
	closeAll(theirs)
	next := func() string {
		message := make([]byte, 4096)
		n, _ := reports.Read(message)
		return string(message[:max(n, 0)])
	}
	if err == nil {
		if started := next(); started != "\n" {
			err = fmt.Errorf("start %s in its namespaces: %s", c.Args[0], strings.TrimSpace(started))
		}
	}
	if err != nil {
		return process.Child{}, errors.Join(err, reports.Close())
	}
	return process.Child{PID: answer.PID, Wrapper: true, Wait: func() string {
		defer func() { _ = reports.Close() }()
		// The router keeps the socket open until the init is reaped, when the whole tree has gone.
		status := "signal: killed"
		for report := next(); report != ""; report = next() {
			status = report
		}
		return status
	}}, nil
}
