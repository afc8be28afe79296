package history

// Most of a machine-written history has one of a few simple forms. Each shortcut here parses one of
// them, or consumes nothing and leaves the input to the general parser, with which it must agree.

// leadingNumber reads up to limit decimal digits from data[at:].
func leadingNumber(data []byte, at, limit int) (n int64, end int) {
	stop := min(len(data), at+limit)
	for end = at; end < stop && data[end]-'0' <= 9; end++ {
		n = n*10 + int64(data[end]-'0')
	}
	return n, end
}

// plainInteger parses a number that is only digits.
func (p *parser) plainInteger() (Value, bool) {
	const fitsInt64 = 18
	n, end := leadingNumber(p.data, p.pos, fitsInt64)
	if end == p.pos || end == len(p.data) || classes[p.data[end]]&delimiter == 0 || p.general {
		return Value{}, false
	}
	p.pos = end
	return Int(n), true
}

// plainIntegers parses the rest of a list or set of such numbers, with one separator between them.
func (p *parser) plainIntegers(kind Kind, closer byte) (Value, bool) {
	const fitsInt32 = 9
	separator := byte(' ')
	if p.json {
		separator = ','
	}
	data, items := p.data, p.slabs.scratch[:0]
	for at := p.pos; !p.general && !p.skipping; {
		n, end := leadingNumber(data, at, fitsInt32)
		if end == at || end == len(data) {
			break
		}
		items = append(items, int32(n))
		if data[end] == closer {
			p.pos, p.slabs.scratch = end+1, items
			return p.slabs.compact(kind, items), true
		}
		if data[end] != separator {
			break
		}
		at = end + 1
	}
	return Value{}, false
}

// plainField parses the name of a field that is only small letters: "name": in JSON, or :name and a
// space in EDN.
func (p *parser) plainField() (name []byte, ok bool) {
	rest := p.data[p.pos:]
	end := 1
	for end < len(rest) && rest[end]-'a' <= 'z'-'a' {
		end++
	}
	switch {
	case end == 1 || end+1 >= len(rest) || p.general || p.skipping:
		return nil, false
	case p.json && rest[0] == '"' && rest[end] == '"' && rest[end+1] == ':':
		p.pos += end + 2
	case !p.json && rest[0] == ':' && rest[end] == ' ':
		p.pos += end + 1
	default:
		return nil, false
	}
	return rest[1:end], true
}
