package clockhttp

import (
	"bufio"
	"net"
	"net/http"
)

// stampingWriter sets the header at the last moment, so that the stamp follows all the handler has done.
type stampingWriter struct {
	http.ResponseWriter
	now     func() string
	stamped bool
}

func (w *stampingWriter) stamp() {
	if !w.stamped {
		w.stamped = true
		w.Header().Set(Header, w.now())
	}
}

func (w *stampingWriter) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		w.stamp()
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *stampingWriter) Write(p []byte) (int, error) {
	w.stamp()
	return w.ResponseWriter.Write(p)
}

func (w *stampingWriter) FlushError() error {
	w.stamp()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Flush and Hijack serve handlers that look for them by type assertion.
func (w *stampingWriter) Flush() { _ = w.FlushError() }

func (w *stampingWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

func (w *stampingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
