package client

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/ordo-kv/ordo/kv"
)

// net/http resends some requests when a reused connection breaks before the reply. The node here
// would refuse the second copy, and that refusal would hide the first.
func TestAWriteIsNeverResentOnABrokenConnection(t *testing.T) {
	for _, idempotencyKey := range []string{"", "once"} {
		for _, size := range []int{-1, 0, 1, 2 * inlineBody} {
			var count atomic.Int64
			node := newFakeNode(t, func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				replies := []http.HandlerFunc{acknowledge, hangUp, problem(412, kv.ErrPrecondition, kv.NotApplied)}
				replies[min(count.Add(1)-1, 2)](w, r)
			})
			c := connect(t, node.URL, WithoutRetries())
			err := put(patiently(t), c, "")
			if err != nil {
				t.Fatal(err)
			}
			options := kv.WriteOptions{IdempotencyKey: idempotencyKey}
			if size < 0 {
				_, err = c.Delete(patiently(t), kv.DeleteRequest{Key: "k", WriteOptions: options})
			} else {
				_, err = c.Put(patiently(t), kv.PutRequest{Key: "k", Value: make([]byte, size), WriteOptions: options})
			}
			if err == nil || kv.IsNotApplied(err) || count.Load() != 2 {
				t.Errorf("key %q, size %d: %v after %d requests", idempotencyKey, size, err, count.Load())
			}
		}
	}
}

func connect(t *testing.T, endpoint string, options ...Option) *Client {
	c, err := New([]string{endpoint}, options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestAnUploadThatDidNotEndIsNotApplied(t *testing.T) {
	endless := io.LimitReader(zeros{}, 1<<40)
	broken := io.MultiReader(bytes.NewReader([]byte("half")), iotest.ErrReader(errors.New("bad sector")))
	for want, source := range map[string]io.Reader{"no answer": endless, "bad sector": broken} {
		node := newFakeNode(t, func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.CopyN(io.Discard, r.Body, 100)
			hangUp(w, r)
		})
		err := clientOf(t, node).Restore(patiently(t), source, RestoreOptions{})
		if !kv.IsNotApplied(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q and not applied", err, want)
		}
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestAMismatchOfTLSIsNamedAndNotApplied(t *testing.T) {
	secured := httptest.NewUnstartedServer(http.HandlerFunc(acknowledge))
	secured.Config.ErrorLog = log.New(io.Discard, "", 0)
	secured.StartTLS()
	defer secured.Close()
	plain := newFakeNode(t, acknowledge)
	for want, c := range map[string]*Client{
		"is not trusted":     connect(t, secured.URL),
		"speaks only TLS":    connect(t, secured.Listener.Addr().String()),
		"does not speak TLS": connect(t, plain.Listener.Addr().String(), WithTLS(&tls.Config{})),
	} {
		err := put(patiently(t), c, "")
		if !errors.Is(err, ErrTLS) || !kv.IsNotApplied(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q and not applied", err, want)
		}
	}
}
