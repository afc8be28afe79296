package credential

import (
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/ordo-kv/ordo/internal/leaf/credential/testca"
)

const first, second = "0123456789abcdef0123", "c2VjcmV0+c2Vjcm/V0cw=="

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// asPeopleSave returns files with the same meaning as text.
func asPeopleSave(t *testing.T, text string) map[string]string {
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	must(t, err)
	return map[string]string{
		"clean":           save(t, text),
		"no last newline": save(t, strings.TrimSpace(text)),
		"Notepad":         save(t, "\ufeff"+windows),
		"PowerShell":      save(t, wide),
		"old Mac":         save(t, strings.ReplaceAll(text, "\n", "\r")),
		"pasted":          save(t, "\n  "+strings.ReplaceAll(text, "\n", "\u00a0\u200b\n\n\t")),
		"joined":          save(t, strings.ReplaceAll(text, "\n", "\n\ufeff")),
	}
}

func TestTokensAsPeopleSaveThem(t *testing.T) {
	for name, path := range asPeopleSave(t, "# the café's\n"+first+"\n"+second+"\t# until May\n") {
		if got, err := Tokens(path); err != nil || !slices.Equal(got, []string{first, second}) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestBadTokensAreRefusedAndNotQuoted(t *testing.T) {
	for content, reason := range map[string]string{
		"":                         "holds no token",
		"# " + first:               "holds no token",
		"\n" + first[:8]:           "line 2: a token needs 16 characters",
		`"` + first + `"`:          "line 1: character 1 cannot be in a token",
		"Bearer " + first:          "character 7",
		strings.Repeat(first, 1e5): "over 1 MiB",
	} {
		_, err := Tokens(save(t, content))
		if text := fmt.Sprint(err); !strings.Contains(text, reason) || strings.Contains(text, first[:8]) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

func TestCertificatesAsPeopleSaveThem(t *testing.T) {
	ca := testca.New(t)
	cert, key := ca.Issue()
	var text []byte
	for _, path := range []string{cert, ca.Path, key} {
		part, err := os.ReadFile(path)
		must(t, err)
		text = append(text, part...)
	}
	for name, path := range asPeopleSave(t, string(text)) {
		t.Run(name, func(t *testing.T) {
			pair, err := LoadKeyPair(path, path, quiet)
			must(t, err)
			authorities, err := Authorities(path)
			must(t, err)
			_, err = pair.Mutual(authorities)
			must(t, err)
		})
	}
}

func TestUnusableCertificatesAreRefused(t *testing.T) {
	ca := testca.New(t)
	authorities, err := Authorities(ca.Path)
	must(t, err)
	refuses := func(reason string) func(cert, key string) {
		return func(cert, key string) {
			pair, err := LoadKeyPair(cert, key, quiet)
			if err == nil {
				_, err = pair.Mutual(authorities)
			}
			if !strings.Contains(fmt.Sprint(err), reason) {
				t.Errorf("got %v, want %q", err, reason)
			}
		}
	}
	cert, key := ca.Issue()
	refuses("does not match")(ca.Path, key)
	refuses("not in PEM format")(save(t, "0\x82\x01"), key)
	refuses("passphrase")(cert, save(t, "-----BEGIN ENCRYPTED PRIVATE KEY-----\n"))
	refuses("valid only from")(ca.Issue(func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }))
	refuses("incompatible key usage")(ca.Issue(func(c *x509.Certificate) { c.ExtKeyUsage = c.ExtKeyUsage[:1] }))
	refuses("unknown authority")(testca.New(t).Issue())
}

func TestRenewalNeedsNoRestart(t *testing.T) {
	ca := testca.New(t)
	cert, key := ca.Issue()
	pair, err := LoadKeyPair(cert, key, quiet)
	must(t, err)
	old := pair.Current().Leaf
	newCert, newKey := ca.Issue()

	must(t, os.Rename(newCert, cert))
	pair.looked = time.Time{}
	if !pair.Current().Leaf.Equal(old) {
		t.Error("a certificate was taken up without its key")
	}
	must(t, os.Rename(newKey, key))
	pair.looked = time.Time{}
	if pair.Current().Leaf.Equal(old) {
		t.Error("the new certificate was not taken up")
	}
}

func FuzzTokens(f *testing.F) {
	f.Add(first + " # note\r\n\ufeff" + second)
	f.Fuzz(func(t *testing.T, content string) {
		tokens, err := Tokens(save(t, content))
		if err != nil {
			return
		}
		if again, err := Tokens(save(t, strings.Join(tokens, "\n"))); err != nil || !slices.Equal(again, tokens) {
			t.Errorf("%q was read back as %q, %v", tokens, again, err)
		}
	})
}
