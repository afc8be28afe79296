package namespaces

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

const (
	// firstDialPort is the lowest port that a node's kernel gives to a connection that the node opens.
	firstDialPort = 49152
	// A frame begins with the header that PACKET_VNET_HDR adds, which carries the checksum and the
	// segmentation that the sender left undone. The Ethernet header and the IP packet follow.
	ethernetStart = 10
	ipStart       = ethernetStart + 14
	// queueLength bounds the frames in flight on a route. Past it they are lost, as in a router.
	queueLength = 4096
)

func isSlow(l host.Link) bool { return l.Delay+l.Jitter+l.CallDelay > 0 }

// delayer stands in for netem, which many kernels lack. A packet socket sees each frame before the
// firewall drops it, and the delayer sends the copy to its receiver when it is due.
type delayer struct {
	// sockets has a packet socket on the router's end of each node's veth pair.
	sockets []*os.File
	links   atomic.Pointer[[][]host.Link]
	delayed [][]atomic.Int64
}

type frame struct {
	data []byte
	due  time.Time
}

func newDelayer(interfaces []int) (*delayer, error) {
	d := &delayer{delayed: square[atomic.Int64](len(interfaces))}
	d.links.Store(new(square[host.Link](len(interfaces))))
	ipv4 := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))
	for _, index := range interfaces {
		socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err == nil {
			err = errors.Join(
				unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
				unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: ipv4, Ifindex: index}),
			)
		}
		if err != nil {
			return nil, fmt.Errorf("delays need packet sockets (the kernel module af_packet): %w", err)
		}
		d.sockets = append(d.sockets, os.NewFile(uintptr(socket), "packets"))
	}
	for from := range d.sockets {
		go d.capture(from)
	}
	return d, nil
}

// capture queues the frames that one node sends on slow links. Each queue keeps its order, and the
// node's calls have queues of their own, so that they do not hold up its replies.
func (d *delayer) capture(from int) {
	type path struct {
		to   int
		call bool
	}
	queues := map[path]chan frame{}
	buffer := make([]byte, 128<<10)
	for {
		n, err := d.sockets[from].Read(buffer)
		if err != nil {
			return
		}
		to, call, ok := parseFrame(buffer[:n], len(d.sockets))
		if !ok {
			continue
		}
		l := (*d.links.Load())[from][to]
		if !isSlow(l) || l.Cut != link.Open {
			continue
		}
		delay := l.Delay + rand.N(l.Jitter+1)
		if call {
			delay += l.CallDelay
		}
		if delay > 0 {
			d.delayed[from][to].Add(1)
		}
		queue := queues[path{to, call}]
		if queue == nil {
			queue = make(chan frame, queueLength)
			queues[path{to, call}] = queue
			go d.deliver(from, to, queue)
		}
		select {
		case queue <- frame{bytes.Clone(buffer[:n]), time.Now().Add(delay)}:
		default:
		}
	}
}

// parseFrame returns the node to which a frame goes, and whether its sender opened the connection.
func parseFrame(data []byte, nodes int) (to int, call, ok bool) {
	if len(data) < ipStart+20 {
		return 0, false, false
	}
	packet := data[ipStart:]
	to = int(packet[destinationOffset+3]) - 1
	if to < 0 || to >= nodes || netip.AddrFrom4([4]byte(packet[destinationOffset:])) != addressOf(to) {
		return 0, false, false
	}
	transport := packet[min(4*int(packet[0]&0xf), len(packet)):] // TCP and UDP begin with the source port.
	return to, len(transport) >= 2 && binary.BigEndian.Uint16(transport) >= firstDialPort, true
}

func (d *delayer) deliver(from, to int, queue <-chan frame) {
	for f := range queue {
		time.Sleep(time.Until(f.due))
		if (*d.links.Load())[from][to].Cut == link.Open {
			copy(f.data[ethernetStart:], hardwareAddressOf(to))
			_, _ = d.sockets[to].Write(f.data) // A lost frame is sent again by TCP.
		}
	}
}
