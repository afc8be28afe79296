package trace

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

// scalar is a JSON string, or a number as it was written: process ids and times are often numbers.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	switch first := data[0]; {
	case first == '"' && bytes.IndexByte(data, '\\') < 0:
		*s = scalar(data[1 : len(data)-1])
	case first == '"' || first == 'n':
		return json.Unmarshal(data, (*string)(s))
	case first == '-' || '0' <= first && first <= '9':
		*s = scalar(data)
	default:
		return fmt.Errorf("want a string or a number, not %.40q", data)
	}
	return nil
}

// readJSON reads objects, whether one to a line, indented or in an array.
func readJSON(in io.Reader, add func(fields, int) error) (int, error) {
	line := 1
	scanner := bufio.NewScanner(in)
	scanner.Buffer(make([]byte, headSize), maxRecord)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		rest := bytes.TrimLeft(data, blank+"[,]")
		skipped := len(data) - len(rest)
		line += bytes.Count(data[:skipped], []byte{'\n'})
		length, err := objectLength(rest, atEOF)
		if length == 0 {
			return skipped, nil, err
		}
		return skipped + length, rest[:length], nil
	})
	for scanner.Scan() {
		object := scanner.Bytes()
		if !utf8.Valid(object) {
			return line, errNotUTF8
		}
		var f fields
		if err := json.Unmarshal(object, &f); err != nil {
			return line, fmt.Errorf("bad JSON: %w", err)
		}
		if err := add(f, line); err != nil {
			return line, err
		}
		line += bytes.Count(object, []byte{'\n'})
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return line, fmt.Errorf("%w, or its braces are not closed", errTooLong)
	}
	return line, scanner.Err()
}

// objectLength returns the length of the object that data starts with, or 0 if more data is needed.
func objectLength(data []byte, atEOF bool) (int, error) {
	if len(data) == 0 || !atEOF && !utf8.FullRune(data) {
		return 0, nil
	}
	if data[0] != '{' {
		text, _, _ := bytes.Cut(data, []byte{'\n'})
		return 0, fmt.Errorf("want a JSON object, not %.40q", text)
	}
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{':
			depth++
		case c == '}':
			if depth--; depth == 0 {
				return i + 1, nil
			}
		}
	}
	if atEOF {
		return 0, errors.New("bad JSON: the object is not closed")
	}
	return 0, nil
}
