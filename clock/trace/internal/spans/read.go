package spans

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

const noteNoSpans = "skipped a line or a document that holds no spans"

var (
	ownMember = regexp.MustCompile(`"(?:resource_?(?:[sS]pans|Logs|Metrics)|scope_?[sS]pans|localEndpoint)"\s*:`)
	// Applications' own logs have these members too.
	ambiguousMember = regexp.MustCompile(`"(?:batches|operation_?[nN]ame)"\s*:`)
	traceID         = regexp.MustCompile(`(?i)"trace_?id"\s*:`)
	spanID          = regexp.MustCompile(`"(?:id|spans)"\s*:`)
)

// Detect reports whether the head of a file has a JSON member that only the tracing formats have.
func Detect(head string) bool { return ownMember.MatchString(head) }

// Resembles reports whether the head of a file has members that spans and ordinary logs may both have.
func Resembles(head string) bool {
	return ambiguousMember.MatchString(head) || traceID.MatchString(head) && spanID.MatchString(head)
}

// Set gathers the spans of one or more files.
type Set struct {
	spans    []*Span
	traceIDs []string
	traces   map[string]int32 // by id without leading zeros
	origins  map[Origin]*Origin
	names    map[string]string // one copy of each span name
	notes    *input.Notes
}

// NewSet returns an empty set.
func NewSet(notes *input.Notes) *Set {
	return &Set{traces: map[string]int32{}, origins: map[Origin]*Origin{}, names: map[string]string{}, notes: notes}
}

// Read adds the spans of a file, which holds one JSON document or several.
//
// One walk serves all three formats. Their members have different names, so each object is read
// with all of them, and is a span if it turns out to have a span's members. This also reads the
// wrappers that query APIs put around the formats, and members in any order.
func (s *Set) Read(file *input.File) error {
	r := &reader{Set: s, tokens: newTokens(file)}
	for r.nextDocument() {
		before := len(s.spans)
		if r.value(false); len(s.spans) == before && r.err == nil {
			s.notes.Count(noteNoSpans, r.tokens)
		}
	}
	return r.err
}

type reader struct {
	*Set
	*tokens
	// processIDs holds the "processID" of each Jaeger span until its trace's "processes" are read.
	processIDs map[*Span]string
}

// object is what one JSON object holds: a span, or the origin of the spans within it.
type object struct {
	Span
	traceID string
	// idMember is the member that gave ID, and refs the references with their trace ids as text.
	idMember string
	refs     []textReference
	duration int64
	// resource holds the attributes that may name the origin.
	resource  map[string]string
	processID string
	processes map[string]*Origin
}

type textReference struct {
	traceID, id string
	relation    relation
}

// value reads any value. Objects that are listed under "spans" are spans whatever they hold.
func (r *reader) value(listed bool) {
	switch r.peek() {
	case '[':
		r.elements(func() { r.value(listed) })
	case '{':
		r.object(listed)
	default:
		r.skip()
	}
}

func (r *reader) object(listed bool) {
	o := object{Span: Span{Start: input.NoTime, End: input.NoTime}, duration: input.NoTime}
	first := len(r.spans)
	r.members(func(name string) {
		known := r.commonMember(&o, name) || r.otlpMember(&o, name) ||
			r.jaegerMember(&o, name) || r.zipkinMember(&o, name)
		if !known {
			r.skip()
		}
	})
	// A log record may carry the ids of a span, but it has no start.
	isSpan := listed || o.idMember == "id" && o.traceID != "" || o.idMember == "spanid" && o.timed()
	if isSpan && len(r.spans) == first && r.err == nil {
		r.add(&o)
	}
	if o.resource == nil && o.processes == nil {
		return
	}
	// The origin belongs to every span within the object that has none of its own.
	var origin *Origin
	if o.resource != nil {
		origin = r.origin(o.resource)
	}
	for _, s := range r.spans[first:] {
		if s.Origin == nil {
			s.Origin = cmp.Or(o.processes[r.processIDs[s]], origin)
		}
	}
	if o.processes != nil {
		r.processIDs = nil
	}
}

// commonMember reads the members that several formats have, and reports whether name is one.
func (r *reader) commonMember(o *object, name string) bool {
	switch name {
	case "spans":
		r.value(true)
	case "data", "result", "trace", "traces":
		r.value(false)
	case "traceid":
		o.traceID = r.text()
	case "spanid":
		o.ID, o.idMember = normalID(r.text()), name
	case "parentspanid", "parentid":
		o.refs = append(o.refs, textReference{id: r.text()})
	case "name", "operationname":
		raw := r.scalar()
		if o.Name = r.names[string(raw)]; o.Name == "" {
			o.Name = input.Canonical(strings.ToValidUTF8(string(raw), "\ufffd"))
			r.names[string(raw)] = o.Name
		}
	case "kind":
		o.kind = kindOf(r.name())
	case "attributes", "tags", "tag":
		r.attributes(isSpanAttribute, o.setAttribute)
	case "duration":
		o.duration = r.microseconds()
	default:
		return false
	}
	return true
}

// add appends the span that o holds.
func (r *reader) add(o *object) {
	s := o.Span
	s.trace = r.trace(o.traceID)
	if s.key().id == "" {
		s.ID = fmt.Sprintf("#%d", len(r.spans)+1)
		r.notes.Count("gave a number to a span that has no id", r.tokens)
	}
	if s.Start == 0 { // protobuf's default
		s.Start = input.NoTime
	}
	if o.duration >= 0 && o.duration < input.MaxWall-s.Start {
		s.End = s.Start + o.duration
	}
	if !s.timed() || s.End < s.Start {
		s.End = input.NoTime
	}
	s.polls = s.polls || s.kind == consumer && pollingName.MatchString(s.Name)
	s.references = r.references(o, s.key())
	r.spans = append(r.spans, &s)
	if o.processID != "" {
		if r.processIDs == nil {
			r.processIDs = map[*Span]string{}
		}
		r.processIDs[&s] = o.processID
	}
}

// pollingName matches the names that tracers give to a consumer's wait for messages.
var pollingName = regexp.MustCompile(`(?i)\b(?:receive|poll)\b`)

// references returns the span's references, with the parent first. The parent is the first "child of"
// within the trace, or else in another, or else the first "follows from". Every other reference is a
// link. A reference to the span itself is dropped, since some tracers make a root its own parent.
func (r *reader) references(o *object, self key) []reference {
	var refs []reference
	for _, text := range o.refs {
		ref := reference{key{self.trace, strings.TrimLeft(normalID(text.id), "0")}, text.relation}
		if text.traceID != "" && text.traceID != o.traceID {
			ref.trace = r.trace(text.traceID)
		}
		if ref.trace != self.trace && ref.relation == followsFrom {
			ref.relation = link
		}
		if ref.id != "" && ref.key != self {
			refs = append(refs, ref)
		}
	}
	if len(refs) < 2 {
		return refs
	}
	slices.SortStableFunc(refs, func(a, b reference) int {
		return cmp.Or(cmp.Compare(a.relation, b.relation), btoi(a.trace != self.trace)-btoi(b.trace != self.trace))
	})
	seen := map[key]bool{}
	refs = slices.DeleteFunc(refs, func(ref reference) bool {
		repeated := seen[ref.key]
		seen[ref.key] = true
		return repeated
	})
	for i := range refs[1:] {
		refs[1+i].relation = link
	}
	return refs
}

// trace returns the number of a trace.
func (s *Set) trace(id string) int32 {
	id = normalID(id)
	index, known := s.traces[strings.TrimLeft(id, "0")]
	if !known {
		index = int32(len(s.traceIDs))
		s.traces[strings.TrimLeft(id, "0")], s.traceIDs = index, append(s.traceIDs, id)
	}
	return index
}

func (s *Set) origin(attributes map[string]string) *Origin {
	o := originOf(attributes)
	if s.origins[o] == nil {
		s.origins[o] = new(o)
	}
	return s.origins[o]
}
