package shiviz

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// host returns the number of a host.
func (l *Log) host(name string) int32 {
	index, known := l.hostIndex[name]
	if !known {
		if l.hostIndex == nil {
			l.hostIndex = map[string]int32{}
		}
		index, name = int32(len(l.hosts)), strings.Clone(name)
		l.hostIndex[name] = index
		if plain, err := url.PathUnescape(name); err == nil && EscapeHost(plain) == name {
			name = plain
		}
		l.hosts = append(l.hosts, name)
	}
	return index
}

// EscapeHost makes a name fit Pattern, by percent-encoding spaces, braces, control characters and
// percent signs. Reading undoes it.
func EscapeHost(name string) string {
	var host []byte
	for _, r := range name {
		if unicode.IsPrint(r) && !strings.ContainsRune(" %{}", r) {
			host = utf8.AppendRune(host, r)
			continue
		}
		for _, c := range utf8.AppendRune(nil, r) {
			host = fmt.Appendf(host, "%%%02X", c)
		}
	}
	return string(host)
}
