package crdt

import (
	"encoding"
	"encoding/base64"
	"fmt"
)

// The text form of every type is its binary form in URL-safe base64. Package encoding/json uses the
// text form, so the whole state survives JSON, even names and values that are not UTF-8.
//
// The MarshalText methods have value receivers, because encoding/json does not call a pointer
// method on a value that it cannot address, and would write {} instead.

func marshalText(state encoding.BinaryMarshaler) ([]byte, error) {
	data, err := state.MarshalBinary()
	return base64.RawURLEncoding.AppendEncode(nil, data), err
}

func unmarshalText(state encoding.BinaryUnmarshaler, text []byte) error {
	data, err := base64.RawURLEncoding.Strict().AppendDecode(nil, text)
	if err != nil {
		return fmt.Errorf("crdt: %w", err)
	}
	return state.UnmarshalBinary(data)
}

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (c GCounter) MarshalText() ([]byte, error) { return marshalText(c) }

// UnmarshalText reads what MarshalText writes.
func (c *GCounter) UnmarshalText(text []byte) error { return unmarshalText(c, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (c PNCounter) MarshalText() ([]byte, error) { return marshalText(c) }

// UnmarshalText reads what MarshalText writes.
func (c *PNCounter) UnmarshalText(text []byte) error { return unmarshalText(c, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (s Set) MarshalText() ([]byte, error) { return marshalText(s) }

// UnmarshalText reads what MarshalText writes.
func (s *Set) UnmarshalText(text []byte) error { return unmarshalText(s, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (f Flag) MarshalText() ([]byte, error) { return marshalText(f) }

// UnmarshalText reads what MarshalText writes.
func (f *Flag) UnmarshalText(text []byte) error { return unmarshalText(f, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (r LWWRegister) MarshalText() ([]byte, error) { return marshalText(r) }

// UnmarshalText reads what MarshalText writes.
func (r *LWWRegister) UnmarshalText(text []byte) error { return unmarshalText(r, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (r MVRegister) MarshalText() ([]byte, error) { return marshalText(r) }

// UnmarshalText reads what MarshalText writes.
func (r *MVRegister) UnmarshalText(text []byte) error { return unmarshalText(r, text) }

// MarshalText returns the binary form in base64, which is also the form in JSON.
func (m Map) MarshalText() ([]byte, error) { return marshalText(m) }

// UnmarshalText reads what MarshalText writes.
func (m *Map) UnmarshalText(text []byte) error { return unmarshalText(m, text) }
