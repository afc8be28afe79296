package namespaces

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// The addresses are from a block that is reserved for documentation, so one that leaks out of the
// namespaces names no real host. Node i has the address that ends in i+1.
var (
	subnet  = netip.MustParsePrefix("192.0.2.0/24")
	gateway = netip.MustParseAddr("192.0.2.254")
)

func addressOf(node int) netip.Addr {
	address := subnet.Addr().As4()
	address[3] = byte(node + 1)
	return netip.AddrFrom4(address)
}

func hardwareAddressOf(node int) net.HardwareAddr {
	return net.HardwareAddr{2, 0, 0, 0, 0, byte(node + 1)}
}

func ipNet(address netip.Addr, bits int) *net.IPNet {
	return &net.IPNet{IP: address.AsSlice(), Mask: net.CIDRMask(bits, 32)}
}

// namespace is a descriptor of a network namespace. It stays open for the life of the router.
type namespace int

// onOwnThread runs f on a thread that ends with it, so f may change the thread's namespace.
func onOwnThread(f func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		result <- f()
	}()
	return <-result
}

func newNamespace() (ns namespace, err error) {
	err = onOwnThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		descriptor, err := unix.Open("/proc/thread-self/ns/net", unix.O_RDONLY|unix.O_CLOEXEC, 0)
		ns = namespace(descriptor)
		return err
	})
	return ns, err
}

// do runs f inside the namespace. The sockets and processes that f creates stay there.
func (ns namespace) do(f func() error) error {
	return onOwnThread(func() error {
		if err := unix.Setns(int(ns), unix.CLONE_NEWNET); err != nil {
			return err
		}
		return f()
	})
}

// network is a star: every packet from one node to another is forwarded by the router's namespace.
type network struct {
	nodes []namespace
	// interfaces has the index of the router's end of each node's veth pair.
	interfaces []int

	// mu guards the firewall, and the creation of the delayer.
	mu       sync.Mutex
	firewall *firewall
	delayer  *delayer
}

func buildNetwork(size int) (*network, error) {
	n := &network{}
	if err := setSetting("ip_forward", "1"); err != nil {
		return nil, err
	}
	for node := range size {
		if err := n.addNode(node); err != nil {
			return nil, err
		}
	}
	var err error
	n.firewall, err = newFirewall(size)
	return n, err
}

// setSetting changes a setting of the calling thread's own network namespace.
func setSetting(name, value string) error {
	return os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0)
}

func (n *network) addNode(node int) error {
	ns, err := newNamespace()
	if err != nil {
		return fmt.Errorf("create a network namespace: %w", err)
	}
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName = "node"+strconv.Itoa(node+1), "eth0"
	pair.PeerNamespace, pair.PeerHardwareAddr = netlink.NsFd(ns), hardwareAddressOf(node)
	if err := netlink.LinkAdd(pair); err != nil {
		return fmt.Errorf("create a veth pair: %w", err)
	}
	n.nodes, n.interfaces = append(n.nodes, ns), append(n.interfaces, pair.Index)
	if err := bringUp(pair.Name, gateway, addressOf(node)); err != nil {
		return err
	}
	return ns.do(func() error {
		return errors.Join(
			netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}),
			bringUp(pair.PeerName, addressOf(node), gateway),
			netlink.RouteAdd(&netlink.Route{Dst: ipNet(subnet.Addr(), subnet.Bits()), Gw: gateway.AsSlice()}),
			setSetting("ip_unprivileged_port_start", "0"),
			setSetting("ip_local_port_range", fmt.Sprint(firstDialPort, 65535)),
		)
	})
}

// bringUp configures one end of a point-to-point link.
func bringUp(name string, own, peer netip.Addr) error {
	device, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	address := &netlink.Addr{IPNet: ipNet(own, 32), Peer: ipNet(peer, 32)}
	return errors.Join(netlink.AddrAdd(device, address), netlink.LinkSetUp(device))
}

// setLinks has the kernel drop the packets of every faulty link. The delayer sends copies of those
// on slow links later.
func (n *network) setLinks(links [][]host.Link) (err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	verdicts := square[verdict](len(links))
	for from, row := range links {
		for to, l := range row {
			switch {
			case l.Cut != link.Open:
				verdicts[from][to] = drop
			case isSlow(l):
				verdicts[from][to] = divert
			}
			if isSlow(l) && n.delayer == nil {
				if n.delayer, err = newDelayer(n.interfaces); err != nil {
					return err
				}
			}
		}
	}
	if n.delayer != nil {
		n.delayer.links.Store(&links)
	}
	return n.firewall.set(verdicts)
}

func (n *network) traffic() ([][]host.Traffic, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	traffic := square[host.Traffic](len(n.nodes))
	for from, row := range traffic {
		dropped, err := n.firewall.dropped(from)
		if err != nil {
			return nil, err
		}
		for to := range row {
			if row[to].PacketsDropped = dropped[to]; n.delayer != nil {
				row[to].PacketsDelayed = n.delayer.delayed[from][to].Load()
			}
		}
	}
	return traffic, nil
}
