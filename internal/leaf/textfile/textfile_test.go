package textfile

import (
	"bytes"
	"compress/gzip"
	"io"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func zipped(t *testing.T, data []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	if _, err := w.Write(data); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func readAll(data []byte) (string, error) {
	r, err := NewReader(bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(r)
	return string(text), err
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	for _, enc := range encodings {
		for _, want := range []string{"", "x", "{:value \"é𝄞\"}\r\n"} {
			data, err := enc.NewEncoder().Bytes([]byte(want))
			if err != nil {
				t.Fatal(err)
			}
			for _, file := range [][]byte{data, zipped(t, data)} {
				if got, err := readAll(file); err != nil || got != want {
					t.Errorf("%v: got %q, %v; want %q", enc, got, err, want)
				}
			}
		}
	}
}

func TestTruncatedGzipIsAnError(t *testing.T) {
	file := zipped(t, []byte("some text that is cut short"))
	for n := len(gzipMagic); n < len(file); n++ {
		if _, err := readAll(file[:n]); err == nil {
			t.Errorf("no error for the first %d of %d bytes", n, len(file))
		}
	}
}
