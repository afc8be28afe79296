package apijson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"
)

// Int is a 64-bit integer that may come as a number or, since many JSON libraries round past 2^53,
// as a string.
type Int int64

// UnmarshalJSON implements json.Unmarshaler.
func (n *Int) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	parsed, err := strconv.ParseInt(string(bytes.Trim(data, `"`)), 10, 64)
	if err != nil {
		return fmt.Errorf("%.40s is not a decimal 64-bit integer", data)
	}
	*n = Int(parsed)
	return nil
}

// Duration is a string such as "1.5s".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%.40q is not a duration such as 500ms or 2s", text)
	}
	*d = Duration(parsed)
	return nil
}

// Marshal returns shape as one line of JSON, with <, > and & left as they are.
func Marshal[Shape any](shape Shape) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(shape)
	return out.Bytes(), err
}

// AppendString appends text, which is UTF-8, as a JSON string.
func AppendString(out []byte, text string) []byte {
	out = append(out, '"')
	if isPlain(text) {
		out = append(out, text...)
	} else {
		out = append(out, escape(text)...)
	}
	return append(out, '"')
}

// isPlain reports whether text is ASCII that JSON leaves as it is.
func isPlain[Text string | []byte](text Text) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// escape returns what stands between the quotes of a JSON string.
func escape(text string) []byte {
	quoted, _ := Marshal(text) // Every string has an encoding.
	return quoted[1 : len(quoted)-len("\"\n")]
}
