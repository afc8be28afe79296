package file

import (
	"encoding/json"
	"errors"
	"fmt"
)

// request is a line of the client program's input.
type request struct {
	Op    string  `json:"op"`
	Key   string  `json:"key,omitempty"`
	Value *string `json:"value,omitempty"`
	Delta int64   `json:"delta,omitempty"`
	// Expect is that of a cas: a string, or null for an absent key.
	Expect json.RawMessage `json:"expect,omitempty"`
	// If and Ops are those of a txn.
	If  []guard   `json:"if,omitzero"`
	Ops []request `json:"ops,omitempty"`
}

type guard struct {
	Key    string  `json:"key"`
	Expect *string `json:"expect"`
}

// reply is what a line of the client program's output means.
type reply struct {
	// kind is "ok", "fail", "mismatch" or "info".
	kind, reason string
	// values has an entry for each operation of a request that succeeded. It is nil unless the
	// operation is a read that found something.
	values []*string
}

// protocolError is a line that is not a valid reply. It is the fault of the program, and not of the store.
type protocolError struct{ error }

// parseReply is strict about the results of reads, since a misspelt field must not pass for an absent
// key and be blamed on the store. It ignores the results of writes.
func parseReply(req request, line []byte) (reply, error) {
	refuse := func(problem error) (reply, error) {
		const format = "the client program answered a %s with %#.200q, %w"
		return reply{}, protocolError{fmt.Errorf(format, req.Op, line, problem)}
	}
	var fields struct {
		Type, Error string
		Value       json.RawMessage
		Values      []json.RawMessage
	}
	if err := json.Unmarshal(line, &fields); err != nil {
		return refuse(fmt.Errorf("which is not a reply (other output belongs on standard error): %w", err))
	}
	r := reply{kind: fields.Type, reason: fields.Error}
	switch r.kind {
	case "fail", "mismatch", "info":
		return r, nil
	case "ok":
	default:
		return refuse(errors.New(`whose "type" is not ok, fail, mismatch or info`))
	}
	ops, results := []request{req}, []json.RawMessage{fields.Value}
	if req.Op == "txn" {
		if ops, results = req.Ops, fields.Values; len(results) != len(ops) {
			return refuse(fmt.Errorf(`whose "values" must have an entry for each of the %d operations`, len(ops)))
		}
	}
	r.values = make([]*string, len(ops))
	for i, op := range ops {
		reads := op.Op == "get" || op.Op == "local-get" || op.Op == "leader"
		if reads && json.Unmarshal(results[i], &r.values[i]) != nil {
			return refuse(errors.New(`but a read needs a "value" that is a string, or null if there is none`))
		}
	}
	return r, nil
}
