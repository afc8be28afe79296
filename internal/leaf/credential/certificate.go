package credential

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"
)

const reloadInterval = time.Second

func readPEM(path string) ([]byte, error) {
	lines, err := readLines(path)
	if err != nil {
		return nil, err
	}
	text := strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
	switch {
	case !strings.Contains(text, "-----BEGIN "):
		return nil, fmt.Errorf("%s is not in PEM format: it has no -----BEGIN line", path)
	case strings.Contains(text, "BEGIN ENCRYPTED"), strings.Contains(text, "4,ENCRYPTED"):
		return nil, fmt.Errorf("%s is locked with a passphrase; `openssl pkey` writes it without one", path)
	}
	return []byte(text + "\n"), nil
}

// Authorities reads the certificates in a PEM file.
func Authorities(path string) (*x509.CertPool, error) {
	text, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	return pool, nil
}

// KeyPair is a certificate and its key. It follows its files, so renewal needs no restart.
type KeyPair struct {
	certPath, keyPath string
	log               *slog.Logger

	// mu guards current, and looked, which is when the files were last read.
	mu      sync.Mutex
	current *tls.Certificate
	looked  time.Time
}

// LoadKeyPair reads a certificate, which must be in date, and its key from PEM files.
func LoadKeyPair(certPath, keyPath string, log *slog.Logger) (*KeyPair, error) {
	p := &KeyPair{certPath: certPath, keyPath: keyPath, log: log}
	if err := p.reload(); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *KeyPair) reload() error {
	p.looked = time.Now()
	cert, err := readPEM(p.certPath)
	if err != nil {
		return err
	}
	key, err := readPEM(p.keyPath)
	if err != nil {
		return err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("%s and %s: %w", p.certPath, p.keyPath, err)
	}
	if from, to := pair.Leaf.NotBefore, pair.Leaf.NotAfter; p.looked.Before(from) || p.looked.After(to) {
		return fmt.Errorf("%s is valid only from %s to %s",
			p.certPath, from.Format(time.RFC3339), to.Format(time.RFC3339))
	}
	p.current = &pair
	return nil
}

// Current returns the last good pair that the files held.
func (p *KeyPair) Current() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.looked) >= reloadInterval {
		if err := p.reload(); err != nil {
			p.log.Warn("cannot reload a certificate, so the last one stays in use", "cause", err)
		}
	}
	return p.current
}

// Server returns the settings of a server that presents the pair and asks clients for nothing.
func (p *KeyPair) Server() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return p.Current(), nil },
	}
}

// Mutual returns the settings of both ends of a connection on which each presents a certificate
// signed by the authorities. It fails if other nodes would refuse this pair.
func (p *KeyPair) Mutual(authorities *x509.CertPool) (*tls.Config, error) {
	pair, intermediates := p.Current(), x509.NewCertPool()
	for _, der := range pair.Certificate[1:] {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.certPath, err)
		}
		intermediates.AddCert(cert)
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options := x509.VerifyOptions{
			Roots: authorities, Intermediates: intermediates, KeyUsages: []x509.ExtKeyUsage{usage},
		}
		if _, err := pair.Leaf.Verify(options); err != nil {
			return nil, fmt.Errorf("%s must be signed by the peers' authority for both serverAuth and clientAuth: %w",
				p.certPath, err)
		}
	}
	config := p.Server()
	config.MinVersion = tls.VersionTLS13
	config.RootCAs, config.ClientCAs = authorities, authorities
	config.ClientAuth = tls.RequireAndVerifyClientCert
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return p.Current(), nil
	}
	return config, nil
}
