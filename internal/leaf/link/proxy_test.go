package link

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func echoProxy(t testing.TB) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				_, _ = io.Copy(conn, conn)
				_ = conn.Close()
			}()
		}
	}()
	p, err := New(listener.Addr().String())
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func dial(t testing.TB, p *Proxy) net.Conn {
	conn, err := net.Dial("tcp", p.Addr())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func ping(conn net.Conn, patience time.Duration) error {
	_ = conn.SetDeadline(time.Now().Add(patience))
	if _, err := conn.Write([]byte{1}); err != nil {
		return err
	}
	_, err := conn.Read(make([]byte, 1))
	return err
}

func TestJitterKeepsOrderAndTheEndOfStreamFollowsTheData(t *testing.T) {
	p := echoProxy(t)
	slow := Fault{Delay: 20 * time.Millisecond, Jitter: 10 * time.Millisecond}
	p.Set(slow, slow)
	conn := dial(t, p)
	sent := make([]byte, 2*windowBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	start := time.Now()
	go func() {
		_, _ = conn.Write(sent)
		_ = conn.(*net.TCPConn).CloseWrite()
	}()
	got, err := io.ReadAll(conn)
	must(t, err)
	if !bytes.Equal(got, sent) || time.Since(start) < 2*slow.Delay {
		t.Fatalf("got %d of %d bytes after %v", len(got), len(sent), time.Since(start))
	}
}

func TestHoldDeliversLate(t *testing.T) {
	for _, faults := range [][2]Fault{{{Cut: Hold}, {}}, {{}, {Cut: Hold}}} {
		p := echoProxy(t)
		conn := dial(t, p)
		must(t, ping(conn, time.Minute))
		p.Set(faults[0], faults[1])
		if err := ping(conn, 50*time.Millisecond); !os.IsTimeout(err) {
			t.Fatalf("a held link answered: %v", err)
		}
		p.Set(Fault{}, Fault{})
		must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err := conn.Read(make([]byte, 1))
		must(t, err)
	}
}

func TestResetBreaksOldAndNewConnections(t *testing.T) {
	p := echoProxy(t)
	old := dial(t, p)
	must(t, ping(old, time.Minute))
	p.Set(Fault{Cut: Reset}, Fault{})
	if err := ping(old, time.Minute); err == nil || os.IsTimeout(err) {
		t.Fatalf("the old connection: %v", err)
	}
	if fresh, err := net.Dial("tcp", p.Addr()); err == nil {
		if err := ping(fresh, time.Minute); err == nil || os.IsTimeout(err) {
			t.Fatalf("a new connection: %v", err)
		}
		_ = fresh.Close()
	}
	p.Set(Fault{}, Fault{})
	must(t, ping(dial(t, p), time.Minute))
}

// BenchmarkRoundTrip shows the error of a simulated round trip of 2 ms.
func BenchmarkRoundTrip(b *testing.B) {
	p := echoProxy(b)
	p.Set(Fault{Delay: time.Millisecond}, Fault{Delay: time.Millisecond})
	conn := dial(b, p)
	for b.Loop() {
		must(b, ping(conn, time.Minute))
	}
}

func TestDelayAddsUpOverBothDirections(t *testing.T) {
	const out, back = 30 * time.Millisecond, 20 * time.Millisecond
	p := echoProxy(t)
	p.Set(Fault{Delay: out}, Fault{Delay: back})
	began := time.Now()
	must(t, ping(dial(t, p), time.Minute))
	if took := time.Since(began); took < out+back {
		t.Errorf("a round trip took %v", took)
	}
}
