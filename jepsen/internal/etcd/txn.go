package etcd

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

type putRequest struct {
	Key   []byte `json:"key"`
	Value []byte `json:"value"`
}

type comparison struct {
	Key     []byte     `json:"key"`
	Target  string     `json:"target"`
	Version kv.Version `json:"mod_revision"`
}

// unchanged takes an empty version to mean an absent key, as etcd does revision 0.
func unchanged(key string, version kv.Version) comparison {
	return comparison{[]byte(key), "MOD", cmp.Or(version, "0")}
}

type step struct {
	Range  *rangeRequest `json:"request_range,omitempty"`
	Put    *putRequest   `json:"request_put,omitempty"`
	Delete *rangeRequest `json:"request_delete_range,omitempty"`
}

type txnRequest struct {
	Compare []comparison `json:"compare,omitempty"`
	Success []step       `json:"success"`
}

type txnReply struct {
	Header    header `json:"header"`
	Succeeded bool   `json:"succeeded"`
	Responses []struct {
		Range rangeReply `json:"response_range"`
	} `json:"responses"`
}

func (c *Client) commit(ctx context.Context, req txnRequest) (txnReply, error) {
	reply, err := call[txnReply](ctx, c, "kv/txn", req)
	if err == nil && !reply.Succeeded {
		err = kv.ErrPrecondition.Refuse("a key has changed")
	}
	if err == nil && len(reply.Responses) != len(req.Success) {
		err = fmt.Errorf("%d operations gave %d results", len(req.Success), len(reply.Responses))
	}
	return reply, err
}

// Txn runs gets, puts, appends and adds. Since etcd has neither of the last two, it does as etcd's
// own clients do: it reads the keys at one revision, and commits if none has changed since.
func (c *Client) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	var keys []string
	var read, write txnRequest
	for _, op := range req.Ops {
		if !slices.Contains(keys, op.Key) {
			keys = append(keys, op.Key)
			read.Success = append(read.Success, step{Range: &rangeRequest{Key: []byte(op.Key)}})
		}
	}
	for _, guard := range req.If {
		read.Compare = append(read.Compare, unchanged(guard.Key, guard.Version))
	}
	snapshot, err := c.commit(ctx, read)
	if err != nil {
		return kv.TxnResult{}, kv.AsError(err).Code.Refuse("%s", kv.AsError(err).Detail)
	}
	write.Compare = read.Compare
	state := map[string]kv.OpResult{}
	for i, key := range keys {
		seen := snapshot.Responses[i].Range.result()
		state[key] = kv.OpResult{Key: key, Value: seen.Value, Version: seen.Version}
		write.Compare = append(write.Compare, unchanged(key, seen.Version))
	}
	result := kv.TxnResult{Version: snapshot.Header.Revision}
	written := map[string]bool{}
	for _, op := range req.Ops {
		if state[op.Key], err = evaluate(op, state[op.Key]); err != nil {
			return kv.TxnResult{}, err
		}
		written[op.Key] = written[op.Key] || op.Kind != kv.OpGet
		result.Results = append(result.Results, state[op.Key])
	}
	for _, key := range keys {
		if written[key] {
			write.Success = append(write.Success, step{Put: &putRequest{[]byte(key), state[key].Value}})
		}
	}
	if len(write.Success) == 0 {
		return result, nil
	}
	reply, err := c.commit(ctx, write)
	result.Version = reply.Header.Revision
	return result, err
}

func evaluate(op kv.Op, state kv.OpResult) (kv.OpResult, error) {
	switch op.Kind {
	case kv.OpGet:
	case kv.OpPut:
		state.Value = op.Value
	case kv.OpAppend:
		state.Value = slices.Concat(state.Value, op.Value)
	case kv.OpAdd:
		n, err := strconv.ParseInt(cmp.Or(string(state.Value), "0"), 10, 64)
		if err != nil {
			return state, kv.ErrConflict.Refuse("%s does not hold an integer", op.Key)
		}
		state.Value = strconv.AppendInt(nil, n+op.Delta, 10)
	default:
		return state, kv.ErrUnsupported.Refuse("no workload uses %s", op.Kind)
	}
	return state, nil
}
