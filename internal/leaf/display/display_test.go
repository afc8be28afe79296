package display

import (
	"strings"
	"testing"
)

func TestShorten(t *testing.T) {
	for _, c := range []struct {
		text  string
		limit int
		want  string
	}{
		{"[1 2 3]", 7, "[1 2 3]"},
		{"ééééé", 5, "ééééé"},
		{"[100 200 300 400 500 600]", 14, "[100 … 600]"},
		{"[100 200 300 400 500 600]", 19, "[100 200 … 500 600]"},
		{strings.Repeat("é", 9) + "z", 5, "éé…éz"},
		{
			"a " + strings.Repeat("x", 99) + " z", 61,
			"a " + strings.Repeat("x", 28) + "…" + strings.Repeat("x", 28) + " z",
		},
		{"abc", 1, "…"},
	} {
		if got := Shorten(c.text, c.limit); got != c.want {
			t.Errorf("Shorten(%q, %d) = %q, want %q", c.text, c.limit, got, c.want)
		}
	}
}
