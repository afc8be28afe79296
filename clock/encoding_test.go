package clock_test

import (
	"bytes"
	"encoding"
	"encoding/hex"
	"math"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/clock/bloom"
	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/itc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/vector"
)

type binaryStamp interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

type textStamp interface {
	binaryStamp
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func blankStamps() map[string]binaryStamp {
	return map[string]binaryStamp{
		"lamport": new(lamport.Stamp), "hlc": new(hlc.Timestamp),
		"vector": new(vector.Vector), "timed": new(vector.Timed),
		"dvv": new(dvv.Set), "itc": new(itc.Stamp), "bloom": new(bloom.Stamp),
	}
}

// stored holds encodings that are on users' disks. They must never change.
var stored = []struct{ kind, text, hex string }{
	{"lamport", "258@a+b", "0000000000000102612062"},
	{"hlc", "0000000000000000258.0000000003", "800000000000010200000003"},
	{"vector", "a:1,b%2Cc:300", "0102016101" + "03622c63ac02"},
	{"dvv", `a:3[x,""] b:1[]`, "0102" + "01610302017800" + "01620100"},
	{"itc", "((0,1);(1,0,1))", "4b2640"},
	{"bloom", "AQIFAwABAg", "01020503000102"},
	{"timed", "a:1@7", "0105010101610107"},
}

func TestStoredFormsDoNotChange(t *testing.T) {
	for _, form := range stored {
		s := blankStamps()[form.kind]
		if err := s.UnmarshalBinary(must(hex.DecodeString(form.hex))); err != nil {
			t.Fatalf("%s: %v", form.kind, err)
		}
		if s, ok := s.(textStamp); ok {
			if got := string(must(s.MarshalText())); got != form.text {
				t.Errorf("%s: text %q, want %q", form.kind, got, form.text)
			}
			check(s.UnmarshalText([]byte(form.text)))
		}
		if got := hex.EncodeToString(must(s.MarshalBinary())); got != form.hex {
			t.Errorf("%s: bytes %s, want %s", form.kind, got, form.hex)
		}
	}
}

func TestDecodersRefuseDamageAndKeepTheOldValue(t *testing.T) {
	for _, form := range stored {
		data, s := must(hex.DecodeString(form.hex)), blankStamps()[form.kind]
		check(s.UnmarshalBinary(data))
		damaged := [][]byte{nil, data[:1], data[:len(data)/2]}
		if form.kind != "lamport" { // whose node runs to the end
			damaged = append(damaged, data[:len(data)-1], append(bytes.Clone(data), 0))
		}
		for _, bad := range damaged {
			if s.UnmarshalBinary(bad) == nil || !bytes.Equal(must(s.MarshalBinary()), data) {
				t.Errorf("%s took in %x", form.kind, bad)
			}
		}
	}
}

func TestNewerFormatsAreRefusedByName(t *testing.T) {
	for _, kind := range []string{"vector", "timed", "dvv", "bloom"} {
		err := blankStamps()[kind].UnmarshalBinary([]byte{2, 0})
		if err == nil || !strings.Contains(err.Error(), "format 2") {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestBadTextIsRefused(t *testing.T) {
	for kind, texts := range map[string][]string{
		"lamport": {"", "1", "-1@a", "x@a", "1@%zz", "18446744073709551616@a"},
		"hlc":     {"", "1", "1.", ".1", "+1.1", "1.-1", "1.4294967296", "1.2.3", " 1.2"},
		"vector":  {"a", "a:", "a:-1", "a:1,", "a:1,a:2", "%:1"},
		"timed":   {"a", "a:1", "a:0@1", "a:1@x", "a:1@1,a:2@1"},
		"dvv":     {"a", "a:0[]", "a:1[x,y]", "a:1[x", "b:1[] a:1[]", "a:2[x,]"},
		"itc":     {"", "(1;0", "(2;0)", "((1,1);0)", "(1;(0,1,1))", "(1;(0,2,1))", "(1;01)", strings.Repeat("(", 1e6)},
		"bloom":   {"", "!", "AQIFAA"},
	} {
		for _, text := range texts {
			if blankStamps()[kind].(textStamp).UnmarshalText([]byte(text)) == nil {
				t.Errorf("%s took in %.40q", kind, text)
			}
		}
	}
}

func TestBytesSortAsStampsDo(t *testing.T) {
	var counters, times []encoding.BinaryMarshaler
	for _, n := range []uint64{0, 1, 255, 256, 1 << 40, math.MaxUint64} {
		for _, node := range []string{"", "a", "a\x00", "b", "\xff"} {
			counters = append(counters, lamport.Stamp{Counter: n, Node: node})
		}
	}
	for _, wall := range []int64{math.MinInt64, -256, -1, 0, 1, 256, math.MaxInt64} {
		for _, logical := range []uint32{0, 255, 256, math.MaxUint32} {
			times = append(times, hlc.Timestamp{Wall: wall, Logical: logical})
		}
	}
	for _, ascending := range [][]encoding.BinaryMarshaler{counters, times} {
		for i, s := range ascending[1:] {
			if bytes.Compare(must(ascending[i].MarshalBinary()), must(s.MarshalBinary())) >= 0 {
				t.Errorf("%v does not sort before %v", ascending[i], s)
			}
		}
	}
}

// Whatever decodes has that one encoding, and survives a trip through text.
func FuzzBinary(f *testing.F) {
	for _, form := range stored {
		f.Add(must(hex.DecodeString(form.hex)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for kind, s := range blankStamps() {
			if s.UnmarshalBinary(data) != nil {
				continue
			}
			if s, ok := s.(textStamp); ok {
				check(s.UnmarshalText(must(s.MarshalText())))
			}
			if again := must(s.MarshalBinary()); !bytes.Equal(again, data) {
				t.Errorf("%s: %x came back as %x", kind, data, again)
			}
		}
	})
}

func FuzzText(f *testing.F) {
	for _, form := range stored {
		f.Add([]byte(form.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for kind, blank := range blankStamps() {
			s, ok := blank.(textStamp)
			if !ok || s.UnmarshalText(text) != nil {
				continue
			}
			want := must(s.MarshalText())
			check(s.UnmarshalBinary(must(s.MarshalBinary())))
			if got := must(s.MarshalText()); !bytes.Equal(got, want) {
				t.Errorf("%s: %q came back as %q", kind, want, got)
			}
		}
	})
}
