package node

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/ordo-kv/ordo/internal/leaf/credential"
)

// Security names the files that protect a node.
type Security struct {
	TLSCert, TLSKey           string
	PeerCert, PeerKey, PeerCA string
	TokenFile, AdminTokenFile string
	SecretFile                string
	// AllowedHosts are further names by which clients may call the node.
	AllowedHosts []string
	// Insecure permits listening beyond loopback without protection.
	Insecure bool
}

// credentials is what those files hold. A nil *tls.Config means plain TCP.
type credentials struct {
	clientTLS, peerTLS  *tls.Config
	tokens, adminTokens []string
	secret              []byte
	hosts               []string
}

func (s Security) load(log *slog.Logger) (c credentials, err error) {
	c.hosts = slices.Clone(s.AllowedHosts)
	if s.TLSCert != "" || s.TLSKey != "" {
		if s.TLSCert == "" || s.TLSKey == "" {
			return c, errors.New("--tls-cert and --tls-key go together")
		}
		pair, err := credential.LoadKeyPair(s.TLSCert, s.TLSKey, log)
		if err != nil {
			return c, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		c.clientTLS = pair.Server()
		c.hosts = append(c.hosts, pair.Current().Leaf.DNSNames...)
	}
	if c.peerTLS, err = s.loadPeerTLS(log); err != nil {
		return c, err
	}
	if c.tokens, err = credential.Tokens(s.TokenFile); err != nil {
		return c, fmt.Errorf("--token-file: %w", err)
	}
	if c.adminTokens, err = credential.Tokens(s.AdminTokenFile); err != nil {
		return c, fmt.Errorf("--admin-token-file: %w", err)
	}
	if slices.ContainsFunc(c.tokens, func(token string) bool { return slices.Contains(c.adminTokens, token) }) {
		return c, errors.New("--token-file and --admin-token-file share a token, " +
			"which would give its holders admin access")
	}
	switch secrets, err := credential.Tokens(s.SecretFile); {
	case err != nil:
		return c, fmt.Errorf("--secret-file: %w", err)
	case len(secrets) > 1:
		return c, fmt.Errorf("--secret-file: %s must hold one line, and has %d", s.SecretFile, len(secrets))
	case len(secrets) == 1:
		c.secret = []byte(secrets[0])
	}
	return c, nil
}

func (s Security) loadPeerTLS(log *slog.Logger) (*tls.Config, error) {
	if s.PeerCert == "" && s.PeerKey == "" && s.PeerCA == "" {
		return nil, nil
	}
	if s.PeerCert == "" || s.PeerKey == "" || s.PeerCA == "" {
		return nil, errors.New("--peer-cert, --peer-key and --peer-ca go together")
	}
	authorities, err := credential.Authorities(s.PeerCA)
	if err != nil {
		return nil, fmt.Errorf("--peer-ca: %w", err)
	}
	pair, err := credential.LoadKeyPair(s.PeerCert, s.PeerKey, log)
	if err != nil {
		return nil, fmt.Errorf("--peer-cert and --peer-key: %w", err)
	}
	return pair.Mutual(authorities)
}

// missingForClients names the flags that the API needs before it may leave loopback, or is empty.
func (s Security) missingForClients() string {
	if s.Insecure || s.TLSCert != "" && s.TokenFile != "" {
		return ""
	}
	return "--tls-cert, --tls-key and --token-file"
}

func (s Security) missingForPeers() string {
	if s.Insecure || s.PeerCA != "" {
		return ""
	}
	return "--peer-cert, --peer-key and --peer-ca"
}
