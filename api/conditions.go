package api

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

// maxTags bounds a list of entity tags. A write may be tried once for each.
const maxTags = 32

// tags is an If-Match or If-None-Match header. The zero value is a header that was not sent.
type tags struct {
	any      bool
	versions []kv.Version
}

func (t tags) given() bool { return t.any || len(t.versions) > 0 }

func (t tags) match(version kv.Version) bool { return t.any || slices.Contains(t.versions, version) }

// tags reads a header that is "*" or a list of versions, which may be spread over several lines.
func (c *call) tags(name string) (t tags, err error) {
	lines := c.request.Header[name]
	if lines == nil {
		return t, nil
	}
	list := strings.Join(lines, ",")
	if list == "*" {
		return tags{any: true}, nil
	}
	quoted := false
	atComma := func(r rune) bool {
		quoted = quoted != (r == '"')
		return r == ',' && !quoted
	}
	for text := range strings.FieldsFuncSeq(list, atComma) {
		if text = strings.Trim(text, " \t"); text == "" {
			continue
		}
		version, err := parseVersion("each entry of "+name, text)
		if err != nil {
			return tags{}, err
		}
		if len(t.versions) == maxTags {
			return tags{}, kv.ErrTooLarge.Refuse("%s is limited to %d versions", name, maxTags)
		}
		t.versions = append(t.versions, version)
	}
	if len(t.versions) == 0 || slices.Contains(t.versions, "*") {
		return tags{}, kv.ErrInvalid.Refuse("%s must be * alone, or at least one version", name)
	}
	return t, nil
}

// parseVersion takes a version bare or as an ETag, even one that a compressing proxy made weak.
func parseVersion(where, text string) (kv.Version, error) {
	version := text
	if tag := strings.TrimPrefix(text, "W/"); len(tag) >= 2 && tag[0] == '"' && tag[len(tag)-1] == '"' {
		version = tag[1 : len(tag)-1]
	}
	unsafe := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' }
	if version == "" || len(version) > kv.MaxKeyBytes || strings.ContainsFunc(version, unsafe) {
		return "", kv.ErrInvalid.Refuse("%s must be one version, not %.60q", where, text)
	}
	return kv.Version(version), nil
}

// readCondition applies If-Match and then If-None-Match to a value that was read, as RFC 9110 orders
// them. It reports whether the client already has the value.
func (c *call) readCondition(key string, found kv.GetResult) (notModified bool, err error) {
	match, err := c.tags("If-Match")
	if err != nil {
		return false, err
	}
	if match.given() && !match.match(found.Version) {
		missed := kv.ErrPrecondition.Refuse("key %q is at version %s", key, found.Version)
		missed.Key, missed.Version = key, found.Version
		return false, missed
	}
	// Sending the value is always right, so a malformed If-None-Match counts as none.
	noneMatch, _ := c.tags("If-None-Match")
	return noneMatch.any || !found.WeakVersion && noneMatch.match(found.Version), nil
}

func (c *call) sendNotModified() error {
	c.begin(http.StatusNotModified, nil)
	return nil
}

// writeCondition is what a write's If-Match or If-None-Match asks for.
type writeCondition struct {
	match  tags
	absent bool
}

// writeCondition refuses whatever it cannot honour, an empty header too, because a dropped condition
// would turn a compare-and-set into a blind write.
func (c *call) writeCondition() (w writeCondition, err error) {
	if w.match, err = c.tags("If-Match"); err != nil {
		return w, err
	}
	noneMatch, err := c.tags("If-None-Match")
	switch w.absent = noneMatch.any; {
	case err != nil:
		return w, err
	case len(noneMatch.versions) > 0:
		return w, kv.ErrInvalid.Refuse("on a write, If-None-Match must be *")
	case w.absent && w.match.given():
		return w, kv.ErrInvalid.Refuse("give one of If-Match and If-None-Match")
	case w.absent || w.match.given():
		return w, c.need(kv.CapCAS, kv.CapRevisions)
	}
	return w, nil
}

// run makes a write under the condition.
//
// A store compares with one version, so a list takes several attempts, each of them atomic. Another
// attempt follows only one that was certainly not applied, so at most one takes effect. A miss is final
// only if the store saw a version that is not in the list, so the whole list missed at that moment.
func (w writeCondition) run(write func(kv.Condition) (kv.WriteResult, error)) (kv.WriteResult, error) {
	if len(w.match.versions) == 0 {
		return write(kv.Condition{Present: w.match.any, Absent: w.absent})
	}
	var refusal error
	next, untried := w.match.versions[0], w.match.versions[1:]
	// A key never returns to a version, so each version of the list is tried at most twice.
	for range 2 * len(w.match.versions) {
		result, err := write(kv.Condition{Version: next})
		if !kv.IsNotApplied(err) {
			return result, err
		}
		failure := kv.AsError(err)
		if refusal == nil || !errors.Is(err, kv.ErrInvalid) {
			refusal = err
		}
		switch code := failure.Code; {
		case code == kv.ErrPrecondition && w.match.match(failure.Version):
			next = failure.Version
		case len(untried) > 0 && (code == kv.ErrConflict || code == kv.ErrKeyReused || code == kv.ErrInvalid):
			// The version is no leaf of a revision tree, or is not the one under which the first use of
			// the idempotency key succeeded, or is not of this backend's form.
			next, untried = untried[0], untried[1:]
		default:
			return kv.WriteResult{}, refusal
		}
	}
	return kv.WriteResult{}, refusal
}
