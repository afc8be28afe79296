package loopback

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// addRouters gives each node one peer address for all the others to dial. An HTTP router listens
// there, and passes each request to the proxy of the link from its sender.
func (h *Host) addRouters(places map[string]*host.Place, sender func(*http.Request) string) error {
	for to, place := range places {
		listener, err := net.Listen("tcp", address(0))
		if err != nil {
			return err
		}
		place.Advertised = listener.Addr().String()
		for from, other := range places {
			if from != to {
				other.Addresses[to][host.PeerPort] = place.Advertised
			}
		}
		// No request arrives before a node has started, and by then places no longer changes.
		h.addRouter(listener, func(r *http.Request) string {
			for from, other := range places {
				if from != to && other.Advertised == sender(r) {
					return h.proxies[host.Route{From: from, To: to}][host.PeerPort].Addr()
				}
			}
			return place.Addresses[to][host.PeerPort]
		})
	}
	return nil
}

func (h *Host) addRouter(listener net.Listener, next func(*http.Request) string) {
	quiet := log.New(io.Discard, "", 0)
	router := &http.Server{ErrorLog: quiet, ReadHeaderTimeout: time.Minute, Handler: &httputil.ReverseProxy{
		Rewrite:       func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "http", Host: next(r.In)}) },
		Transport:     &http.Transport{DisableKeepAlives: true, DisableCompression: true},
		FlushInterval: -1,
		ErrorLog:      quiet,
		ErrorHandler:  func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) },
	}}
	h.routers = append(h.routers, router)
	go func() { _ = router.Serve(listener) }()
}
