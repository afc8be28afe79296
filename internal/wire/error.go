package wire

import "github.com/ordo-kv/ordo/kv"

// Failure appends an error with its kind and outcome.
func (w *Writer) Failure(err error) {
	e := kv.AsError(err)
	for _, field := range []string{string(e.Code), e.Detail, string(e.Outcome), e.Key, string(e.Version), string(e.Needs)} {
		w.Text(field)
	}
}

// Failure takes an error. One that is malformed says nothing for certain.
func (r *Reader) Failure() *kv.Error {
	e := &kv.Error{
		Code:    kv.Code(r.Text()),
		Detail:  r.Text(),
		Outcome: kv.Outcome(r.Text()),
		Key:     r.Text(),
		Version: kv.Version(r.Text()),
		Needs:   kv.Capability(r.Text()),
	}
	if r.failed {
		return kv.ErrInternal.InDoubt("%v", ErrMalformed)
	}
	return e
}
