package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/netip"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

// access is the kinds of token that open a route.
type access int

const (
	openAccess  access = 0
	dataAccess  access = 1
	adminAccess access = 2
	anyToken           = dataAccess | adminAccess
)

// tokens holds the digests of the node's tokens, so that a comparison's time reveals no token's length.
type tokens []token

type token struct {
	digest [sha256.Size]byte
	opens  access
}

func newTokens(data, admin []string) (all tokens) {
	for _, text := range data {
		all = append(all, token{sha256.Sum256([]byte(text)), dataAccess})
	}
	for _, text := range admin {
		all = append(all, token{sha256.Sum256([]byte(text)), adminAccess})
	}
	return all
}

func (all tokens) check(authorization string, wanted access) error {
	if len(all) == 0 || wanted == openAccess {
		return nil
	}
	scheme, text, _ := strings.Cut(authorization, " ")
	if text = strings.TrimSpace(text); !strings.EqualFold(scheme, "Bearer") || text == "" {
		return kv.ErrUnauthorized.Refuse("this node needs a token, sent as Authorization: Bearer TOKEN")
	}
	digest := sha256.Sum256([]byte(text))
	var opens access
	for i := range all {
		opens |= all[i].opens * access(subtle.ConstantTimeCompare(digest[:], all[i].digest[:]))
	}
	switch {
	case opens&wanted != 0:
		return nil
	case opens == 0:
		return kv.ErrUnauthorized.Refuse("the token is not one of this node's")
	case wanted == adminAccess:
		return kv.ErrForbidden.Refuse("this route needs an admin token, and that is a data token")
	default:
		return kv.ErrForbidden.Refuse("this route needs a data token, and that is an admin token")
	}
}

// checkOrigin keeps web pages out. A page on another origin is marked as such by the browser. One
// that has pointed its own name at this node (DNS rebinding) is not, but sends that name as Host.
func (c *call) checkOrigin() error {
	host := c.request.Host
	if !allowedHost(host, c.Hosts) {
		return kv.ErrForbidden.Refuse("Host %.100q is not one of this node's allowed hosts", host)
	}
	site, origin := c.requestHeader("Sec-Fetch-Site"), c.requestHeader("Origin")
	_, originHost, _ := strings.Cut(origin, "://")
	crossSite := site != "" && site != "none" && site != "same-origin"
	if crossSite || origin != "" && !strings.EqualFold(originHost, host) {
		return kv.ErrForbidden.Refuse("cross-origin requests are refused")
	}
	return nil
}

func allowedHost(hostPort string, allowed []string) bool {
	host := hostName(hostPort)
	// DNS rebinding needs a name, so an IP address is safe. A request with no Host is not a browser's.
	if _, err := netip.ParseAddr(host); err == nil || hostPort == "" || host == "localhost" {
		return true
	}
	for _, entry := range allowed {
		pattern := hostName(entry)
		subdomain := strings.HasPrefix(pattern, "*.") && strings.HasSuffix(host, pattern[1:])
		if pattern == host || pattern == "*" || subdomain {
			return true
		}
	}
	return false
}

// hostName drops the port, brackets, final dot and case, none of which changes the name.
func hostName(hostPort string) string {
	if colon := strings.LastIndexByte(hostPort, ':'); colon > strings.LastIndexByte(hostPort, ']') {
		hostPort = hostPort[:colon]
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(hostPort, "[]"), "."))
}
