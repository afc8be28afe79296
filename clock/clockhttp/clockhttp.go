// Package clockhttp carries a logical clock between services in an HTTP header, on requests and on
// responses. It works with the Clock of packages hlc, lamport and vector.
//
// The header is not signed. Use it between services that trust each other, and strip it at the edge.
package clockhttp

import (
	"context"
	"encoding"
	"fmt"
	"net/http"
)

// Header holds a stamp in its text form.
const Header = "Ordo-Clock"

// Clock issues stamps of type S, and takes in those of others. It must be safe for concurrent use.
type Clock[S any] interface {
	Now() S
	// Update refuses a stamp that is too far ahead, and then leaves the clock alone.
	Update(remote S) error
}

// parser is a pointer to a stamp. Callers never name it: it is inferred.
type parser[S any] interface {
	*S
	encoding.TextUnmarshaler
}

type receivedKey struct{}

// Received returns the stamp that [Handler] gave to the arrival of a request, from the request's context.
func Received[S any](ctx context.Context) (S, bool) {
	stamp, ok := ctx.Value(receivedKey{}).(S)
	return stamp, ok
}

// Handler updates c from each request before next sees it, and stamps the response as its header
// is written. A request whose stamp is malformed or refused gets a 400, and does not reach next.
// One with no stamp is served.
func Handler[S fmt.Stringer, P parser[S]](c Clock[S], next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := update[S, P](c, r.Header); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		stamping := &stampingWriter{ResponseWriter: w, now: func() string { return c.Now().String() }}
		next.ServeHTTP(stamping, r.WithContext(context.WithValue(r.Context(), receivedKey{}, c.Now())))
		stamping.stamp()
	})
}

// Transport stamps each request and updates c from each response. A nil base is [http.DefaultTransport].
// A response whose stamp is malformed or refused becomes an error, though the server did handle the request.
func Transport[S fmt.Stringer, P parser[S]](c Clock[S], base http.RoundTripper) http.RoundTripper {
	if base == nil {
		base = http.DefaultTransport
	}
	return transport[S, P]{c, base}
}

type transport[S fmt.Stringer, P parser[S]] struct {
	clock Clock[S]
	base  http.RoundTripper
}

func (t transport[S, P]) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	if r.Header == nil {
		r.Header = http.Header{}
	}
	r.Header.Set(Header, t.clock.Now().String())
	response, err := t.base.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	if err := update[S, P](t.clock, response.Header); err != nil {
		_ = response.Body.Close() // the refusal is the error that matters
		return nil, fmt.Errorf("the server answered %s, but: %w", response.Status, err)
	}
	return response, nil
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the base.
func (t transport[S, P]) CloseIdleConnections() {
	(&http.Client{Transport: t.base}).CloseIdleConnections()
}

func update[S any, P parser[S]](c Clock[S], header http.Header) error {
	values := header.Values(Header)
	if len(values) == 0 {
		return nil
	}
	if len(values) > 1 {
		return fmt.Errorf("%s header: given %d times", Header, len(values))
	}
	var remote S
	err := P(&remote).UnmarshalText([]byte(values[0]))
	if err == nil {
		err = c.Update(remote)
	}
	if err != nil {
		return fmt.Errorf("%s header: %w", Header, err)
	}
	return nil
}
