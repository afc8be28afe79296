// Package textfile opens text as people really save it.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const bufferSize = 64 << 10

var (
	gzipMagic = []byte{0x1f, 0x8b}
	utf8Mark  = []byte{0xef, 0xbb, 0xbf}
)

// NewReader returns r as UTF-8 with no byte-order mark. It undoes gzip, and UTF-16 of either byte
// order with or without a mark. Line ends are left as they are.
func NewReader(r io.Reader) (io.Reader, error) {
	in, head, err := peek(r)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, gzipMagic) {
		unzipped, err := gzip.NewReader(in)
		if err == nil {
			in, head, err = peek(unzipped)
		}
		if err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
	}
	if bytes.HasPrefix(head, utf8Mark) {
		_, err := in.Discard(len(utf8Mark))
		return in, err
	}
	if order, ok := utf16Order(head); ok {
		return transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder()), nil
	}
	return in, nil
}

func peek(r io.Reader) (*bufio.Reader, []byte, error) {
	in := bufio.NewReaderSize(r, bufferSize)
	head, err := in.Peek(len(utf8Mark))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return in, head, err
}

// utf16Order recognises UTF-16 by its mark, or by the zero half of a leading ASCII character.
func utf16Order(head []byte) (order unicode.Endianness, ok bool) {
	switch {
	case len(head) < 2:
		return order, false
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
		return unicode.LittleEndian, true
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
		return unicode.BigEndian, true
	}
	return order, false
}
