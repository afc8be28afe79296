package spans

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// maxFolded bounds the cache of folded names, since tags may have any name.
const maxFolded = 10_000

// tokens walks JSON as it streams past, so that a file of any size takes little memory. After the
// first error its methods do nothing and return zero values. A value of an unexpected type is skipped.
type tokens struct {
	file    *input.File
	source  lineCounter
	decoder jsontext.Decoder
	folded  map[string]string
	err     error
}

// lineCounter counts the lines that it has handed out.
type lineCounter struct {
	io.Reader
	lines int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.lines += bytes.Count(p[:n], []byte{'\n'})
	return n, err
}

func newTokens(file *input.File) *tokens {
	t := &tokens{file: file, folded: map[string]string{}}
	t.reset(file)
	return t
}

func (t *tokens) reset(r io.Reader) {
	t.source.Reader = r
	t.decoder.Reset(&t.source, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// String names the line of the next token.
func (t *tokens) String() string { return t.place().String() }

func (t *tokens) place() input.Place {
	unread := bytes.TrimLeft(t.decoder.UnreadBuffer(), " \t\n")
	return t.file.At(1 + t.source.lines - bytes.Count(unread, []byte{'\n'}))
}

func (t *tokens) fail(err error) {
	if err == nil || t.err != nil {
		return
	}
	syntax, malformed := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		t.err = t.place().Errorf("the file is cut short: its JSON is not closed")
	case malformed:
		t.err = t.place().Errorf("bad JSON: %w", syntax.Err)
	default:
		t.err = t.place().Errorf("%w", err)
	}
}

// peek returns the kind of the next token, or 0 after an error.
func (t *tokens) peek() jsontext.Kind {
	if t.err != nil {
		return 0
	}
	kind := t.decoder.PeekKind()
	if kind == 0 {
		t.token()
	}
	return kind
}

func (t *tokens) token() {
	_, err := t.decoder.ReadToken()
	t.fail(err)
}

// nextDocument moves to the next object or array at the top level, past any lines of other text.
func (t *tokens) nextDocument() bool {
	for t.err == nil {
		switch kind := t.decoder.PeekKind(); {
		case kind == '{':
			return true
		case kind == '[' && !isLogPrefix(t.decoder.UnreadBuffer()):
			return true
		case kind == 0 && len(bytes.TrimSpace(t.decoder.UnreadBuffer())) == 0:
			if _, err := t.decoder.ReadToken(); !errors.Is(err, io.EOF) {
				t.fail(err)
			}
			return false
		}
		t.skipLine()
	}
	return false
}

// isLogPrefix tells a line such as "[INFO] started" from an array of objects or of arrays.
func isLogPrefix(text []byte) bool {
	text = bytes.TrimLeft(text, "[ \t\n")
	return len(text) > 0 && text[0] != '{' && text[0] != ']'
}

// skipLine drops a byte-order mark, or else the rest of the line, and starts the decoder again after it.
func (t *tokens) skipLine() {
	unread := bytes.Clone(bytes.TrimLeft(t.decoder.UnreadBuffer(), " \t\n"))
	rest, marked := bytes.CutPrefix(unread, []byte("\ufeff"))
	if !marked {
		t.file.Notes.Count(noteNoSpans, t)
	}
	t.source.lines -= bytes.Count(rest, []byte{'\n'})
	t.reset(io.MultiReader(bytes.NewReader(rest), t.source.Reader))
	for c := [1]byte{}; !marked && c[0] != '\n'; {
		if _, err := io.ReadFull(&t.source, c[:]); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.fail(err)
			return
		}
	}
}

func (t *tokens) skip() {
	if t.err == nil {
		t.fail(t.decoder.SkipValue())
	}
}

// elements calls visit, which must consume one value, for each element of an array.
func (t *tokens) elements(visit func()) { t.enter('[', ']', visit) }

// members calls visit, which must consume one value, with the folded name of each member of an object.
func (t *tokens) members(visit func(name string)) { t.enter('{', '}', func() { visit(t.name()) }) }

func (t *tokens) enter(open, closing jsontext.Kind, visit func()) {
	if t.peek() != open {
		t.skip()
		return
	}
	t.token()
	for t.peek() != closing && t.err == nil {
		visit()
	}
	if t.err == nil {
		t.token()
	}
}

// scalar returns a string without its quotes, or a number or a boolean as written. The bytes are
// valid until the next call.
func (t *tokens) scalar() []byte {
	if kind := t.peek(); kind == '{' || kind == '[' || kind == 'n' || kind == 0 {
		t.skip()
		return nil
	}
	value, err := t.decoder.ReadValue()
	if t.fail(err); err != nil || value[0] != '"' {
		return value
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1]
	}
	unquoted, _ := jsontext.AppendUnquote(nil, value) // bytes that are not UTF-8 are replaced
	return unquoted
}

func (t *tokens) text() string { return strings.ToValidUTF8(string(t.scalar()), "\ufffd") }

// name reads a scalar and folds it with input.FoldKey.
func (t *tokens) name() string {
	raw := t.scalar()
	name, cached := t.folded[string(raw)]
	if !cached {
		if name = input.FoldKey(string(raw)); len(t.folded) < maxFolded {
			t.folded[string(raw)] = name
		}
	}
	return name
}
