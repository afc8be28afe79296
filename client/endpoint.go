package client

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// endpoint is where one node serves the API.
type endpoint struct {
	scheme, address string
	// base is the escaped path under which a proxy serves the API.
	base string
}

// parseEndpoint reads host, host:port or a URL. If secure is set, the endpoint must be https.
func parseEndpoint(text string, secure bool) (endpoint, error) {
	text = strings.TrimSpace(text)
	if strings.Contains(text, "@") {
		return endpoint{}, errors.New("an endpoint cannot hold a user or a password; use a token")
	}
	full, defaultPort := text, ""
	if !strings.Contains(text, "://") {
		full, defaultPort = "http://"+text, "7070"
		if secure {
			full = "https://" + text
		}
	}
	u, err := url.Parse(full)
	if err != nil || u.Host == "" || u.RawQuery != "" || u.Scheme != "http" && u.Scheme != "https" {
		return endpoint{}, fmt.Errorf("endpoint %q is neither host:port nor an http or https URL", text)
	}
	if secure && u.Scheme == "http" {
		return endpoint{}, fmt.Errorf("endpoint %q is plain http, but TLS is asked for", text)
	}
	port := cmp.Or(u.Port(), defaultPort, map[string]string{"http": "80", "https": "443"}[u.Scheme])
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return endpoint{}, fmt.Errorf("endpoint %q has no such port", text)
	}
	return endpoint{
		scheme:  u.Scheme,
		address: net.JoinHostPort(cmp.Or(u.Hostname(), "127.0.0.1"), port),
		base:    strings.TrimSuffix(u.EscapedPath(), "/"),
	}, nil
}
