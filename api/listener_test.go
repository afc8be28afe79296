package api_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

func TestWhatCannotBeParsedGetsAProblem(t *testing.T) {
	s := serve(t, &stub{}, api.Config{})
	wantCutOff(t, s.begin("PUT /v1/kv/100%", "Content-Length: 0", ""), 400)
	wantCutOff(t, s.begin("PUT /v1/kv/k", "Padding: "+strings.Repeat("p", 80<<10), ""), 431)

	second := s.begin("GET /healthz", "Accept: */*", "GET /v1/kv/%zz HTTP/1.1\r\nHost: localhost\r\n\r\n")
	if replies, err := io.ReadAll(second); !strings.Contains(string(replies), "write % as %25") {
		t.Errorf("after a good request: %q, %v", replies, err)
	}
}

// net/http writes the end of a long value in a call of its own.
func TestAValueIsNotMistakenForARefusal(t *testing.T) {
	const refusal = "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain; charset=utf-8\r\n" +
		"Connection: close\r\n\r\n400 Bad Request"
	store := &stub{}
	s := serve(t, store, api.Config{})
	for padding := 3700; padding < 4100; padding++ {
		value := strings.Repeat("p", padding) + refusal
		store.value = []byte(value)
		if got := s.ask("GET /v1/kv/k", "").body; got != value {
			t.Fatalf("a value of %d bytes ends in %q", len(value), got[padding:])
		}
	}
}

func TestPlainHTTPToATLSPortIsNotApplied(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate
	donor.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := api.NewServer(api.New(&stub{}, api.Config{}), nil)
	go func() { _ = server.Serve(api.NewListener(listener, donor.TLS)) }()
	defer func() { _ = server.Close() }()
	s := site{t: t, address: listener.Addr().String()}

	_, deleted := s.client().Delete(t.Context(), kv.DeleteRequest{Key: "k"})
	_, put := s.client().Put(t.Context(), kv.PutRequest{Key: "k", Value: make([]byte, kv.MaxValueBytes)})
	for _, err := range []error{deleted, put} {
		if !errors.Is(err, client.ErrTLS) || !kv.IsNotApplied(err) {
			t.Errorf("got %v", err)
		}
	}

	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(donor.Certificate())
	if _, err := s.client(client.WithTLS(config)).Put(t.Context(), kv.PutRequest{Key: "k"}); err != nil {
		t.Errorf("over TLS: %v", err)
	}
	secured, err := tls.Dial("tcp", s.address, config)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = secured.Close() }()
	_, _ = fmt.Fprint(secured, "GET /v1/kv/%zz HTTP/1.1\r\nHost: localhost\r\n\r\n")
	wantCutOff(t, secured, 400)
}
