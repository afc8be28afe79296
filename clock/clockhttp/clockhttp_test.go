package clockhttp_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/clockhttp"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/vector"
)

func Example() {
	front, back := vector.New("front"), vector.New("back")
	server := httptest.NewServer(clockhttp.Handler(back, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println(clockhttp.Received[vector.Vector](r.Context()))
	})))
	defer server.Close()

	client := &http.Client{Transport: clockhttp.Transport(front, nil)}
	response, err := client.Get(server.URL)
	if err != nil {
		log.Fatal(err)
	}
	_ = response.Body.Close()
	fmt.Println(front.Now())
	// Output:
	// back:1,front:1 true
	// back:2,front:2
}

func hybrid(offset time.Duration) *hlc.Clock {
	return hlc.New(clock.NewManual(time.Unix(1000, 0).Add(offset)), 500*time.Millisecond)
}

func TestBadStampsDoNotReachTheHandler(t *testing.T) {
	c := hybrid(0)
	handler := clockhttp.Handler(c, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("served") }))
	for _, values := range [][]string{{"soon"}, {""}, {"1.1", "2.2"}, {hybrid(time.Second).Now().String()}} {
		r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		r.Header[clockhttp.Header] = values
		if handler.ServeHTTP(w, r); w.Code != http.StatusBadRequest || !c.Last().IsZero() {
			t.Errorf("%q: status %d, clock at %v", values, w.Code, c.Last())
		}
	}
}

func TestTheResponseFollowsAllThatTheHandlerDid(t *testing.T) {
	for name, finish := range map[string]func(http.ResponseWriter){
		"nothing": func(http.ResponseWriter) {},
		"status":  func(w http.ResponseWriter) { w.WriteHeader(http.StatusTeapot) },
		"body":    func(w http.ResponseWriter) { _, _ = w.Write([]byte("x")) },
		"flush":   func(w http.ResponseWriter) { w.(http.Flusher).Flush() },
	} {
		c, w := lamport.New("a"), httptest.NewRecorder()
		clockhttp.Handler(c, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			c.Now()
			finish(w)
		})).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		if got := w.Result().Header.Get(clockhttp.Header); got != "3@a" {
			t.Errorf("%s: stamp %q", name, got)
		}
	}
}

func TestAResponseFromTooFarAheadIsAnError(t *testing.T) {
	server := httptest.NewServer(clockhttp.Handler(hybrid(time.Second), http.NotFoundHandler()))
	defer server.Close()
	c := hybrid(0)
	request, err := http.NewRequest(http.MethodGet, server.URL, nil)
	if err != nil {
		t.Fatal(err)
	}
	_, err = clockhttp.Transport(c, server.Client().Transport).RoundTrip(request)
	if !errors.Is(err, hlc.ErrTooFarAhead) || c.Last().Time().After(c.Physical()) || len(request.Header) > 0 {
		t.Errorf("%v; clock at %v; the caller's header is %v", err, c.Last(), request.Header)
	}
}
