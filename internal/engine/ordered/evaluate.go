package ordered

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

// unstamped is the version of what the transaction itself wrote, until Stamp gives it one.
const unstamped kv.Version = "\x00"

// Entry is the state of a key. Version is empty if the key is absent.
type Entry struct {
	Value   []byte
	Version kv.Version
}

// Write is the last thing that a transaction did to a key.
type Write struct {
	Key     string
	Value   []byte
	Deleted bool
}

// Effect is what a transaction returns and changes.
type Effect struct {
	// Results still need Stamp.
	Results []kv.OpResult
	// Writes has each key once, in the order in which they were first written.
	Writes []Write
}

// Stamp gives the transaction's version to the results that show its own writes.
func Stamp(results []kv.OpResult, version kv.Version) {
	for i := range results {
		if results[i].Version == unstamped {
			results[i].Version = version
		}
	}
}

// Evaluate runs a transaction against read, and changes nothing. It is deterministic, and does not
// read a key that it only overwrites. Its own errors are a *kv.Error that was not applied; read's
// are returned as they are.
//
// Raft logs hold transactions that are evaluated on replay, by this release and by older peers. A
// change to what Evaluate writes or refuses, a new limit included, would make replicas diverge.
func Evaluate(txn Txn, read func(key string) (Entry, error)) (Effect, error) {
	for _, guard := range txn.If {
		entry, err := read(guard.Key)
		if err != nil {
			return Effect{}, err
		}
		if !guard.Holds(entry.Version) {
			return Effect{}, missed(guard.Key, entry.Version)
		}
	}
	effect := Effect{Results: make([]kv.OpResult, len(txn.Ops))}
	replyBytes := 0
	for i, op := range txn.Ops {
		entry, err := effect.run(op, read)
		if err != nil {
			return Effect{}, err
		}
		effect.Results[i] = kv.OpResult{Key: op.Key, Version: entry.Version}
		if op.Kind != kv.OpPut && op.Kind != opPatch {
			effect.Results[i].Value = entry.Value
			replyBytes += len(entry.Value)
		}
		if err := CheckReplyBytes(replyBytes); err != nil {
			return Effect{}, err
		}
	}
	return effect, nil
}

// CheckReplyBytes refuses a transaction whose results hold too many bytes.
func CheckReplyBytes(n int) error {
	if n > kv.MaxReplyBytes {
		return kv.ErrTooLarge.Refuse("a transaction's results are limited to %d MiB", kv.MaxReplyBytes>>20)
	}
	return nil
}

func missed(key string, seen kv.Version) *kv.Error {
	err := kv.ErrPrecondition.Refuse("key %q is at version %s", key, seen)
	if seen == "" {
		err = kv.ErrPrecondition.Refuse("key %q is absent", key)
	}
	err.Key, err.Version = key, seen
	return err
}

// run returns the state of the operation's key after it.
func (e *Effect) run(op kv.Op, read func(string) (Entry, error)) (entry Entry, err error) {
	earlier := slices.IndexFunc(e.Writes, func(w Write) bool { return w.Key == op.Key })
	if earlier >= 0 {
		entry = e.Writes[earlier].entry()
	} else if !isBlind(op) {
		if entry, err = read(op.Key); err != nil {
			return Entry{}, err
		}
	}
	if op.Kind == kv.OpGet {
		return entry, nil
	}
	write := Write{Key: op.Key, Deleted: op.Kind == kv.OpDelete}
	if write.Value, err = nextValue(op, entry); err != nil {
		return Entry{}, err
	}
	if len(write.Value) > kv.MaxValueBytes {
		return Entry{}, kv.ErrTooLarge.Refuse("key %q would pass the value limit of %d MiB",
			op.Key, kv.MaxValueBytes>>20)
	}
	if earlier >= 0 {
		e.Writes[earlier] = write
	} else {
		e.Writes = append(e.Writes, write)
	}
	return write.entry(), nil
}

func (w Write) entry() Entry {
	if w.Deleted {
		return Entry{}
	}
	return Entry{Value: w.Value, Version: unstamped}
}

func nextValue(op kv.Op, current Entry) ([]byte, error) {
	switch op.Kind {
	case kv.OpPut:
		return op.Value, nil
	case kv.OpDelete:
		return nil, nil
	case kv.OpAppend:
		return slices.Concat(current.Value, op.Value), nil
	case kv.OpAdd:
		return add(op, current)
	case opPatch:
		return patch(op, current)
	default:
		return nil, kv.ErrInvalid.Refuse("op %q is unknown", op.Kind)
	}
}

func add(op kv.Op, current Entry) ([]byte, error) {
	var n int64
	if current.Version != "" {
		var err error
		if n, err = strconv.ParseInt(string(bytes.TrimSpace(current.Value)), 10, 64); err != nil {
			return nil, kv.ErrConflict.Refuse("key %q does not hold a decimal 64-bit integer", op.Key)
		}
	}
	sum := n + op.Delta
	if (sum < n) != (op.Delta < 0) {
		return nil, kv.ErrConflict.Refuse("adding %d to key %q would overflow 64 bits", op.Delta, op.Key)
	}
	return strconv.AppendInt(nil, sum, 10), nil
}

func decodeObject(data []byte) (members map[string]json.RawMessage, ok bool) {
	err := json.Unmarshal(data, &members)
	return members, err == nil && members != nil
}

func patch(op kv.Op, current Entry) ([]byte, error) {
	object := map[string]json.RawMessage{}
	if current.Version != "" {
		var ok bool
		if object, ok = decodeObject(current.Value); !ok {
			return nil, kv.ErrConflict.Refuse("key %q does not hold a JSON object", op.Key)
		}
	}
	members, _ := decodeObject(op.Value)
	for name, value := range members {
		if string(value) == "null" {
			delete(object, name)
		} else {
			object[name] = value
		}
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(object); err != nil {
		return nil, kv.ErrInvalid.Refuse("cannot patch key %q: %v", op.Key, err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), nil
}
