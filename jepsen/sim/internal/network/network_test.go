package network

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"

	"github.com/ordo-kv/ordo/internal/leaf/link"
)

const (
	oneWay        = 5 * time.Millisecond
	serverAddress = "127.0.1.2:7070"
)

var (
	clientMachine, serverMachine = netip.MustParseAddr("127.0.1.1"), netip.MustParseAddr("127.0.1.2")
	toServer                     = Route{clientMachine, serverMachine}
)

// pair is two machines with a connection between them.
type pair struct {
	*testing.T
	network           *Network
	client, server    *Endpoint
	dialled, accepted net.Conn
}

func withPair(t *testing.T, test func(pair)) {
	synctest.Test(t, func(t *testing.T) {
		p := pair{T: t, network: New(func(Route) time.Duration { return oneWay })}
		p.client, p.server = p.network.Attach(clientMachine), p.network.Attach(serverMachine)
		listener, err := p.server.Listen(serverAddress)
		p.must(err)
		p.dialled, err = p.client.Dial(t.Context(), serverAddress)
		p.must(err)
		p.accepted, err = listener.Accept()
		p.must(err)
		test(p)
	})
}

func (p pair) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p pair) send(on net.Conn, text string) {
	p.Helper()
	_, err := io.WriteString(on, text)
	p.must(err)
}

// expect reads text, and checks how long that took.
func (p pair) expect(on net.Conn, text string, took time.Duration) {
	p.Helper()
	began, got := time.Now(), make([]byte, len(text))
	_, err := io.ReadFull(on, got)
	p.must(err)
	if string(got) != text || time.Since(began) != took {
		p.Errorf("read %.20q after %v, want %.20q after %v", got, time.Since(began), text, took)
	}
}

// expectError reads for up to a minute.
func (p pair) expectError(on net.Conn, want error) {
	p.Helper()
	p.must(on.SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := on.Read(make([]byte, 1)); !errors.Is(err, want) {
		p.Errorf("the read gave %v, want %v", err, want)
	}
	p.must(on.SetReadDeadline(time.Time{}))
}

func (p pair) expectDialError(want error) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.Context(), time.Minute)
	defer cancel()
	if _, err := p.client.Dial(ctx, serverAddress); !errors.Is(err, want) {
		p.Errorf("the dial gave %v, want %v", err, want)
	}
}

func TestLaterBytesNeverOvertakeDelayedOnes(t *testing.T) {
	withPair(t, func(p pair) {
		p.network.SetLink(toServer, host.Link{Fault: link.Fault{Delay: time.Second}})
		p.send(p.dialled, "slow ")
		p.network.SetLink(toServer, host.Link{})
		p.send(p.dialled, "fast")
		p.expect(p.accepted, "slow fast", time.Second+oneWay)
	})
}

func TestHeldBytesArriveLateAndTheOtherDirectionStaysOpen(t *testing.T) {
	withPair(t, func(p pair) {
		p.network.SetLink(toServer, host.Link{Fault: link.Fault{Cut: link.Hold}})
		p.send(p.dialled, "late")
		p.expectError(p.accepted, os.ErrDeadlineExceeded)
		p.expectDialError(context.DeadlineExceeded)
		p.send(p.accepted, "reply")
		p.expect(p.dialled, "reply", oneWay)
		time.AfterFunc(time.Second, func() { p.network.SetLink(toServer, host.Link{}) })
		p.expect(p.accepted, "late", time.Second)
		if held := p.network.Traffic(toServer).BytesHeld; held != 4 {
			p.Errorf("%d bytes count as held, want 4", held)
		}
	})
}

func TestResetBreaksBothEndsAndDropsBytes(t *testing.T) {
	withPair(t, func(p pair) {
		p.send(p.dialled, "lost")
		p.network.SetLink(toServer, host.Link{Fault: link.Fault{Cut: link.Reset}})
		p.expectError(p.accepted, syscall.ECONNRESET)
		p.expectError(p.dialled, syscall.ECONNRESET)
		p.expectDialError(syscall.ECONNREFUSED)
	})
}

func TestBandwidthLimitsAWriteLargerThanTheWindow(t *testing.T) {
	withPair(t, func(p pair) {
		p.network.SetRate(toServer, window)
		text := string(make([]byte, 2*window))
		go p.send(p.dialled, text)
		p.expect(p.accepted, text, 2*(time.Second+oneWay))
	})
}

func TestExitDeliversWhatWasWrittenAndThenTheEnd(t *testing.T) {
	withPair(t, func(p pair) {
		p.send(p.accepted, "last words")
		p.server.Exit()
		p.expect(p.dialled, "last words", oneWay)
		p.expectError(p.dialled, io.EOF)
		p.expectDialError(syscall.ECONNREFUSED)
	})
}

func TestPowerLossIsSilentUntilTheMachineIsBack(t *testing.T) {
	withPair(t, func(p pair) {
		p.server.LosePower()
		p.expectError(p.dialled, os.ErrDeadlineExceeded)
		p.expectDialError(context.DeadlineExceeded)
		p.network.Attach(serverMachine)
		p.expectError(p.dialled, syscall.ECONNRESET)
	})
}

func TestBlockedCallsHoldOnlyTheConnectionsOfOneDialler(t *testing.T) {
	withPair(t, func(p pair) {
		p.network.BlockCalls(Route{serverMachine, clientMachine}, true)
		p.send(p.accepted, "reply")
		p.expect(p.dialled, "reply", oneWay)

		p.network.BlockCalls(toServer, true)
		p.send(p.dialled, "call")
		p.send(p.accepted, "reply")
		p.expectError(p.accepted, os.ErrDeadlineExceeded)
		p.expectError(p.dialled, os.ErrDeadlineExceeded)
		p.expectDialError(context.DeadlineExceeded)

		p.network.BlockCalls(toServer, false)
		p.expect(p.accepted, "call", 0)
		p.expect(p.dialled, "reply", 0)
	})
}
