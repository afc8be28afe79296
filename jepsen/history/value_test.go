package history

import (
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

func mustParse(t *testing.T, text string) Value {
	t.Helper()
	v, err := ParseValue(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return v
}

func TestEquality(t *testing.T) {
	// The spellings in a row are equal, and differ from those of every other row.
	rows := [][]string{
		{"nil", "null"}, {"false"}, {"true"}, {"0", "-0", "0x0"}, {"1", "1N", "+1", "1.0"}, {"1.5",
			"15e-1", "1.50M"}, {`"1"`},
		{"9007199254740992"}, {"9007199254740993"}, {"-9223372036854775808"}, {"1/2"}, {"##Inf", "Infinity"},
		{"18446744073709551616", "18446744073709551616N", "0x10000000000000000"}, {"18446744073709551617"},
		{`""`}, {`"a"`, ":a", "a", `\a`, `"\u0061"`, `#tag "a"`},
		{`"𝄞"`, `"\ud834\udd1e"`}, {`"\ud834"`}, {`"\ud835"`},
		{"[]", "()"}, {"#{}"}, {"{}"}, {"[nil]"}, {"[[]]"}, {"[1 2]", "(1 2)", "[1,2]"}, {"[2 1]"}, {"[1 4294967298]"},
		{"#{1 2}", "#{2 1}"}, {`["ab" "c"]`}, {`["a" "bc"]`},
		{"{:a 1 :b [2]}", `{"b":[2],"a":1}`}, {"{:a [2] :b 1}"},
	}
	for i, row := range rows {
		for j, other := range rows {
			for _, a := range row {
				for _, b := range other {
					x, y := mustParse(t, a), mustParse(t, b)
					if x.Equal(y) != (i == j) || (x.Key() == y.Key()) != (i == j) {
						t.Errorf("%s and %s: Equal is %v, and the keys' equality %v", a, b,
							x.Equal(y), x.Key() == y.Key())
					}
				}
			}
		}
	}
}

func TestAccessors(t *testing.T) {
	v := Map(Keyword("list"), List(Int(-3), Int(math.MaxInt32)), Int(2), Bool(true))
	list, found := v.Get(String("list"))
	if n, ok := list.At(0).Int(); !found || !ok || n != -3 || list.Len() != 2 || v.Len() != 2 {
		t.Errorf("wrong list in %s", v)
	}
	if !list.At(2).IsNil() || !list.At(-1).IsNil() || !Int(5).At(0).IsNil() || !v.At(0).IsNil() {
		t.Error("an item that is not there is not nil")
	}
	if _, ok := Int(math.MaxInt64).Text(); ok || Int(-1).Len() != 0 || Int(0).IsNil() || String("").IsNil() {
		t.Error("a value passes for one of another kind")
	}
	if got := v.String(); got != "{:list [-3 2147483647], 2 true}" {
		t.Errorf("prints as %s", got)
	}
	if got := Keyword("a\x1b[0m").Name(); got != `"a\u001b[0m"` {
		t.Errorf("prints as %s", got)
	}
}

func FuzzParseValue(f *testing.F) {
	for _, text := range []string{`{"a":[1,-2.5e3,"\n\u00e9",null,true]}`, `#{:a [1N 0x1f ##NaN] {b \c}}`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, err := ParseValue(text)
		if err == nil && utf8.ValidString(text) && !strings.Contains(text, `\`) && !mustParse(t, v.String()).Equal(v) {
			t.Errorf("%s changes when it is printed and parsed", v)
		}
		// encoding/json is the oracle for what it accepts, short of our limit on nesting.
		var want, got any
		if json.Unmarshal([]byte(text), &want) != nil || len(text) > 2*maxDepth ||
			!utf8.ValidString(text) || strings.Contains(strings.ToLower(text), `\ud`) {
			return
		}
		if err != nil {
			t.Fatalf("valid JSON is refused: %v", err)
		}
		if err := json.Unmarshal(v.appendJSON(nil), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	})
}
