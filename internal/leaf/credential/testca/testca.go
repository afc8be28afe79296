// Package testca is a certificate authority for tests.
package testca

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Authority signs certificates. Path is the PEM file of its own.
type Authority struct {
	Path string
	t    testing.TB
	cert *x509.Certificate
	key  ed25519.PrivateKey
}

// New returns an authority that nothing else trusts.
func New(t testing.TB) *Authority {
	a := &Authority{t: t}
	template := &x509.Certificate{
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign, NotAfter: time.Now().Add(time.Hour),
	}
	a.Path, _ = a.sign(template)
	return a
}

// Issue returns the files of a certificate for servers and clients at 127.0.0.1 and node.test, as
// changed by the edits, and of its key.
func (a *Authority) Issue(edits ...func(*x509.Certificate)) (certPath, keyPath string) {
	template := &x509.Certificate{
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		DNSNames:    []string{"node.test"},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, edit := range edits {
		edit(template)
	}
	return a.sign(template)
}

func (a *Authority) sign(template *x509.Certificate) (certPath, keyPath string) {
	public, private, err := ed25519.GenerateKey(nil)
	a.must(err)
	template.Subject = pkix.Name{CommonName: rand.Text()}
	template.NotBefore = time.Now().Add(-time.Hour)
	if a.cert == nil {
		a.cert, a.key = template, private
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, a.cert, public, a.key)
	a.must(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	a.must(err)
	return a.write("CERTIFICATE", cert), a.write("PRIVATE KEY", key)
}

func (a *Authority) write(kind string, der []byte) string {
	path := filepath.Join(a.t.TempDir(), "file.pem")
	a.must(os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

func (a *Authority) must(err error) {
	if err != nil {
		a.t.Fatal(err)
	}
}
