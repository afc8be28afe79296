package peer

import (
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// WriteFailure encodes an error with its code and outcome, for another node to read.
func WriteFailure(w *wire.Writer, err error) {
	e := kv.AsError(err)
	for _, field := range []string{
		string(e.Code), e.Detail, string(e.Outcome), e.Key, string(e.Version), string(e.Needs),
	} {
		w.Text(field)
	}
}

// ReadFailure decodes what WriteFailure wrote. A malformed error has an unknown outcome.
func ReadFailure(r *wire.Reader) *kv.Error {
	e := &kv.Error{
		Code:    kv.Code(r.Text()),
		Detail:  r.Text(),
		Outcome: kv.Outcome(r.Text()),
		Key:     r.Text(),
		Version: kv.Version(r.Text()),
		Needs:   kv.Capability(r.Text()),
	}
	if err := r.Err(); err != nil {
		return kv.ErrInternal.InDoubt("%v", err)
	}
	return e
}
