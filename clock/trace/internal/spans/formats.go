package spans

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// otlpMember reads OpenTelemetry's members, under their present and earlier names, and reports
// whether name is one. Tempo calls resourceSpans "batches".
func (r *reader) otlpMember(o *object, name string) bool {
	switch name {
	case "resourcespans", "batches", "scopespans", "instrumentationlibraryspans":
		r.value(false)
	case "resource":
		o.resource = r.resource()
	case "starttimeunixnano":
		o.Start = r.number(string(r.scalar()), 1)
	case "endtimeunixnano":
		o.End = r.number(string(r.scalar()), 1)
	case "links":
		r.elements(func() { o.refs = append(o.refs, r.reference(link)) })
	case "status":
		r.members(func(name string) {
			if code := r.name(); name == "code" {
				o.failed = o.failed || code == "2" || strings.HasSuffix(code, "error")
			}
		})
	default:
		return false
	}
	return true
}

// jaegerMember reads Jaeger's members, and reports whether name is one.
func (r *reader) jaegerMember(o *object, name string) bool {
	switch name {
	case "starttime":
		o.Start = r.microseconds()
	case "references":
		r.elements(func() { o.refs = append(o.refs, r.reference(childOf)) })
	case "processid":
		o.processID = r.text()
	case "process":
		if r.peek() != '{' {
			return false
		}
		o.resource = r.resource()
	case "processes":
		o.processes = map[string]*Origin{}
		r.enter('{', '}', func() {
			id := r.text()
			o.processes[id] = r.origin(r.resource())
		})
	case "warnings":
		r.elements(func() {
			if strings.Contains(r.text(), "timestamps were adjusted") {
				r.notes.Say("Jaeger has already moved some of these spans to hide skew, so less of it shows; " +
					"export them with its clock skew adjustment turned off")
			}
		})
	default:
		return false
	}
	return true
}

// zipkinMember reads the members of Zipkin's version 2, and reports whether name is one.
func (r *reader) zipkinMember(o *object, name string) bool {
	switch name {
	case "id":
		if id := normalID(r.text()); o.idMember == "" {
			o.ID, o.idMember = id, name
		}
	case "timestamp":
		if start := r.microseconds(); !o.timed() {
			o.Start = start
		}
	case "shared":
		o.shared = r.name() == "true"
	case "localendpoint":
		o.resource = r.resource()
	case "binaryannotations":
		r.elements(func() { r.fail(errZipkinV1) })
	case "annotations":
		r.elements(func() {
			r.members(func(name string) {
				if name == "endpoint" {
					r.fail(errZipkinV1)
				}
				r.skip()
			})
		})
	default:
		return false
	}
	return true
}

var errZipkinV1 = errors.New("this is version 1 of Zipkin's format; export the trace from /api/v2")

// kindOf reads a folded kind, which is a name or OpenTelemetry's number.
func kindOf(name string) kind {
	switch strings.TrimPrefix(name, "spankind") {
	case "server", "2":
		return server
	case "client", "3":
		return client
	case "producer", "4":
		return producer
	case "consumer", "5":
		return consumer
	}
	return unspecified
}

// reference reads a link or one of Jaeger's references.
func (r *reader) reference(usual relation) textReference {
	ref := textReference{relation: usual}
	r.members(func(name string) {
		switch name {
		case "traceid":
			ref.traceID = r.text()
		case "spanid":
			ref.id = r.text()
		case "reftype":
			if refType := r.name(); refType == "followsfrom" || refType == "1" {
				ref.relation = followsFrom
			}
		default:
			r.skip()
		}
	})
	return ref
}

// resource reads a resource, a process or an endpoint, and returns the attributes that name an origin.
func (r *reader) resource() map[string]string {
	found := map[string]string{}
	keep := func(key, value string) { found[key] = input.Canonical(value) }
	r.members(func(name string) {
		switch {
		case name == "attributes" || name == "tags" || name == "tag":
			r.attributes(isOriginAttribute, keep)
		case isOriginAttribute(name):
			keep(name, r.text())
		default:
			r.skip()
		}
	})
	return found
}

func isOriginAttribute(key string) bool {
	return key == "servicename" || slices.Contains(machineKeys, key) || slices.Contains(replicaKeys, key)
}

func isSpanAttribute(key string) bool {
	switch key {
	case "spankind", "error", "errortype", "otelstatuscode", "messagingoperation", "messagingoperationtype":
		return true
	}
	return false
}

func (o *object) setAttribute(key, value string) {
	switch value = strings.ToLower(value); key {
	case "spankind":
		o.kind = kindOf(value)
	case "error", "errortype":
		o.failed = o.failed || value != "false"
	case "otelstatuscode":
		o.failed = o.failed || value == "error"
	default:
		o.polls = o.polls || value == "receive"
	}
}

// attributes calls keep with each wanted attribute, by its folded key. Attributes are an object, or
// a list of objects with a key and a value, which OpenTelemetry wraps in another object.
func (r *reader) attributes(wanted func(key string) bool, keep func(key, value string)) {
	if r.peek() == '{' {
		r.members(func(key string) {
			if wanted(key) {
				keep(key, r.text())
			} else {
				r.skip()
			}
		})
		return
	}
	r.elements(func() {
		var key, value string
		r.members(func(name string) {
			switch {
			case name == "key":
				key = r.name()
			case name != "value" && name != "vstr" && name != "vbool" || key != "" && !wanted(key):
				r.skip()
			case r.peek() == '{':
				r.members(func(string) { value = r.text() })
			default:
				value = r.text()
			}
		})
		if wanted(key) {
			keep(key, value)
		}
	})
}

// microseconds reads a time or a duration as nanoseconds. Jaeger's protobuf JSON writes them as
// "2026-01-05T10:00:00Z" and "0.25s", and the rest as a number of microseconds.
func (r *reader) microseconds() int64 {
	text := string(r.scalar())
	if strings.HasSuffix(text, "s") {
		if d, err := time.ParseDuration(text); err == nil {
			return int64(d)
		}
	}
	if !strings.Contains(text, ":") {
		return r.number(text, int64(time.Microsecond))
	}
	t, err := input.ParseTime(text)
	r.fail(err)
	return t.Wall
}

// number reads a count of units as nanoseconds. No text, or a negative number, is no time.
func (r *reader) number(text string, unit int64) int64 {
	if text == "" || text[0] == '-' {
		return input.NoTime
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n < input.MaxWall/unit {
		return n * unit
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil && f < float64(input.MaxWall/unit) {
		return int64(f) * unit
	}
	r.fail(fmt.Errorf("cannot read the time %.40q: want a count of %v since 1970, up to the year 2200",
		text, time.Duration(unit)))
	return input.NoTime
}
