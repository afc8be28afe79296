package history

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func asJSONLines(t *testing.T, h History) string {
	var out strings.Builder
	w := NewWriter(&out)
	for _, op := range h {
		if err := w.Write(op); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// fuzzReader starts from the samples of one form. Whatever is read must survive being written.
func fuzzReader(f *testing.F, seeds ...string) {
	for _, name := range seeds {
		f.Add(samples[name])
	}
	f.Fuzz(func(t *testing.T, text string) {
		h, err := Read(t.Context(), strings.NewReader(text))
		if err != nil {
			return
		}
		if once := asJSONLines(t, h); asJSONLines(t, mustRead(t, once)) != once {
			t.Errorf("writing and reading changes %s", once)
		}
	})
}

func FuzzReadEDN(f *testing.F)  { fuzzReader(f, "EDN maps", "EDN vector", "EDN list") }
func FuzzReadJSON(f *testing.F) { fuzzReader(f, "JSON array", "JSON lines") }
func FuzzReadText(f *testing.F) { fuzzReader(f, "history.txt", "log") }

// Whatever encoding/json accepts is read, within the limits on depth and on the size of a number.
func FuzzJSONValue(f *testing.F) {
	f.Add(`{"a": [1, -2.5e3, null, true, "\ud83d\ude00\n"], "": {}}`)
	f.Fuzz(func(t *testing.T, text string) {
		var decoded any
		if json.Unmarshal([]byte(text), &decoded) != nil ||
			strings.Count(text, "[")+strings.Count(text, "{") > maxDepth {
			return
		}
		if h := mustRead(t, `{"type":"ok","value":`+text+"}"); len(h) != 1 || h[0].Value.IsNil() != (decoded == nil) {
			t.Errorf("%s is read as %v", text, h)
		}
	})
}

var plainEntries = []string{
	`{"type":"ok","time":123456789012345678,"value":[["r",7,[1,20,999999999]],[1234567890,3]],"f":"txn"}`,
	`{:type :ok, :time 12, :value [[:r 7 [1 20 300]] #{4 5} (06 7) {1 2}], :f :txn}`,
}

func compareShortcuts(t *testing.T, text string) {
	parse := func(general bool) string {
		var op Op
		p := (&parser{general: general}).start([]byte("{" + text))
		found, err := p.entry(&op)
		return fmt.Sprint(op, found, err, p.pos)
	}
	if short, general := parse(false), parse(true); short != general {
		t.Fatalf("{%s\nthe shortcuts give %s\nbut the rest gives %s", text, short, general)
	}
}

func FuzzShortcuts(f *testing.F) {
	for _, entry := range plainEntries {
		f.Add(entry[1:])
	}
	f.Fuzz(compareShortcuts)
}

func TestShortcutsAgreeWithTheGeneralParser(t *testing.T) {
	const alphabet = "09 ,:\"[]{}-.Ne#_;\n\\"
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		text := plainEntries[rng.IntN(len(plainEntries))][1:]
		at := rng.IntN(len(text))
		compareShortcuts(t, text[:at])
		compareShortcuts(t, text[:at]+string(alphabet[rng.IntN(len(alphabet))])+text[at+rng.IntN(2):])
	}
}
