// Package credential reads tokens, keys and certificates from files. Its errors never quote them.
package credential

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

const (
	maxFileBytes   = 1 << 20
	minTokenLength = 16
)

// Tokens reads a file with one token on each line, and returns at least one. Blank lines, and what
// follows a #, are skipped. An empty path gives none.
func Tokens(path string) ([]string, error) {
	if path == "" {
		return nil, nil
	}
	lines, err := readLines(path)
	if err != nil {
		return nil, err
	}
	var tokens []string
	for i, line := range lines {
		token, _, _ := strings.Cut(line, " #")
		if token = strings.TrimFunc(token, invisible); token == "" || token[0] == '#' {
			continue
		}
		if at := strings.IndexFunc(token, foreignToToken); at >= 0 {
			return nil, fmt.Errorf("%s line %d: character %d cannot be in a token, "+
				"which has only letters, digits and -._~+/= and no quotes", path, i+1, at+1)
		}
		if len(token) < minTokenLength {
			return nil, fmt.Errorf("%s line %d: a token needs %d characters or more; `openssl rand -hex 32` makes one",
				path, i+1, minTokenLength)
		}
		tokens = append(tokens, token)
	}
	if len(tokens) == 0 {
		return nil, fmt.Errorf("%s holds no token", path)
	}
	return tokens, nil
}

// foreignToToken follows the syntax of a bearer token in RFC 6750.
func foreignToToken(r rune) bool {
	return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-._~+/=", r)
}

// invisible includes the byte-order marks that joining files leaves in the middle of one.
func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Cf) }

// readLines returns a text file's lines, trimmed, whatever its encoding and line ends.
func readLines(path string) ([]string, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	var data []byte
	text, err := textfile.NewReader(file)
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(text, maxFileBytes+1))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s is over 1 MiB, which is too large for a credential", path)
	}
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\t", " ").Replace(string(data)), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimFunc(line, invisible)
	}
	return lines, nil
}
