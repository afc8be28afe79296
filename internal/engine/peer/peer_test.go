package peer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// pair returns two nodes, a and b. Only a knows where the other is, under the name dialled.
func pair(t *testing.T, dialled string, settingsOfB map[string]string) (a, b *Transport) {
	t.Helper()
	start := func(cfg Config) *Transport {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		cfg.Listener, cfg.Log = listener, slog.New(slog.DiscardHandler)
		transport := New(cfg)
		transport.Start()
		t.Cleanup(func() { _ = transport.Close() })
		return transport
	}
	b = start(Config{ID: "b", Settings: settingsOfB})
	return start(Config{ID: "a", Addresses: map[string]string{dialled: b.cfg.Listener.Addr().String()}}), b
}

func TestConcurrentCallsGetTheirOwnAnswers(t *testing.T) {
	a, b := pair(t, "b", nil)
	b.Handle("echo", func(ctx context.Context, from string, req []byte) ([]byte, error) {
		if _, ok := ctx.Deadline(); !ok {
			return nil, errors.New("the deadline did not travel")
		}
		return append(req, from...), nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var callers sync.WaitGroup
	for i := range 200 {
		callers.Go(func() {
			req := bytes.Repeat(fmt.Append(nil, i), i*50)
			if reply, err := a.Call(ctx, "b", "echo", req); err != nil || string(reply) != string(req)+"a" {
				t.Errorf("call %d: %d bytes, %v", i, len(reply), err)
			}
		})
	}
	callers.Wait()
}

func TestOutcomeIsCertainOnlyIfTheHandlerDidNotRun(t *testing.T) {
	a, b := pair(t, "b", nil)
	abandoned, abandon := context.WithCancel(t.Context())
	b.Handle("refuse", func(context.Context, string, []byte) ([]byte, error) { return nil, kv.ErrLocked.Refuse("no") })
	b.Handle("fail", func(context.Context, string, []byte) ([]byte, error) { return nil, errors.New("who knows") })
	b.Handle("huge", func(context.Context, string, []byte) ([]byte, error) { return make([]byte, maxBodyBytes+1), nil })
	b.Handle("hang", func(ctx context.Context, _ string, _ []byte) ([]byte, error) {
		abandon()
		<-ctx.Done()
		return nil, nil
	})
	b.Handle("die", func(ctx context.Context, _ string, _ []byte) ([]byte, error) {
		go func() { _ = b.Close() }()
		<-ctx.Done()
		return nil, ctx.Err()
	})
	expect := func(ctx context.Context, to, method string, req []byte, want kv.Outcome) {
		t.Helper()
		if _, err := a.Call(ctx, to, method, req); err == nil || kv.AsError(err).Outcome != want {
			t.Errorf("%s on %s: %+v, want outcome %s", method, to, kv.AsError(err), want)
		}
	}
	expect(t.Context(), "nobody", "fail", nil, kv.NotApplied)
	expect(t.Context(), "b", "unregistered", nil, kv.NotApplied)
	expect(t.Context(), "b", "refuse", nil, kv.NotApplied)
	expect(t.Context(), "b", "fail", make([]byte, maxBodyBytes), kv.NotApplied)
	expect(t.Context(), "b", "fail", nil, kv.Unknown)
	expect(t.Context(), "b", "huge", nil, kv.Unknown)
	expect(abandoned, "b", "hang", nil, kv.Unknown)
	expect(abandoned, "b", "fail", nil, kv.NotApplied)
	expect(t.Context(), "b", "die", nil, kv.Unknown)
}

func TestMismatchedPeerIsRefusedWithTheReason(t *testing.T) {
	other, _ := pair(t, "b", map[string]string{"max-offset": "1s"})
	if _, err := other.Call(t.Context(), "b", "any", nil); !kv.IsNotApplied(err) ||
		!strings.Contains(err.Error(), "max-offset differs") {
		t.Errorf("another setting: %v", err)
	}
	misled, _ := pair(t, "c", nil)
	if _, err := misled.Call(t.Context(), "c", "any", nil); !kv.IsNotApplied(err) ||
		!strings.Contains(err.Error(), `reached "b"`) {
		t.Errorf("another node: %v", err)
	}
}

func TestCloseEndsOpenStreams(t *testing.T) {
	a, b := pair(t, "b", nil)
	received := make(chan []byte)
	b.HandleStream("sink", func(_ string, conn net.Conn) {
		data, _ := io.ReadAll(conn)
		_ = conn.Close()
		received <- data
	})
	conn, err := a.OpenStream(t.Context(), "b", "sink")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Write([]byte("all")); err != nil {
		t.Fatal(err)
	}
	if err := a.Close(); err != nil {
		t.Fatal(err)
	}
	if got := <-received; string(got) != "all" {
		t.Fatalf("received %q", got)
	}
}

func FuzzHello(f *testing.F) {
	f.Add(appendFrame(nil, frameHello, 0, nil, hello{
		from: "a", to: "b", settings: map[string]string{"k": "v"},
	}.encode()))
	f.Add([]byte("GET / HTTP/1.1\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := (&frameReader{from: bytes.NewReader(data), limit: maxHelloBytes}).next()
		if err != nil {
			return
		}
		if h, err := decodeHello(first.body); err == nil {
			if again, err := decodeHello(h.encode()); err != nil || fmt.Sprint(again) != fmt.Sprint(h) {
				t.Fatalf("%v came back as %v (%v)", h, again, err)
			}
		}
	})
}
