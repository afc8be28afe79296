package couchdb

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

const maxReplyBytes = 64 << 20

// client talks to its own node, which coordinates the copies. A version is a revision, and a context
// lists the revisions in conflict that a read showed, the winner first.
type client struct {
	address   string
	nodes     int
	settings  map[string]string
	transport *http.Transport
}

func (t target) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	transport := &http.Transport{DialContext: n.Dial, MaxIdleConnsPerHost: 64}
	return &client{n.Endpoint(), len(n.Launch().Peers), t.Settings, transport}, nil
}

func (c *client) Close() error {
	c.transport.CloseIdleConnections()
	return nil
}

type document struct {
	Revision  kv.Version   `json:"_rev,omitempty"`
	Deleted   bool         `json:"_deleted,omitempty"`
	Conflicts []kv.Version `json:"_conflicts,omitempty"`
	Value     string       `json:"value,omitempty"`
}

type written struct {
	Revision kv.Version `json:"rev"`
}

type statusError struct {
	code int
	body string
}

func (e *statusError) Error() string { return fmt.Sprintf("HTTP %d: %.200s", e.code, e.body) }

func isStatus(err error, code int) bool {
	failure, ok := errors.AsType[*statusError](err)
	return ok && failure.code == code
}

// call decodes the JSON of a successful answer into reply. That includes 202, with which CouchDB
// acknowledges a write that fewer copies took than were asked for.
func (c *client) call(ctx context.Context, method, path string, body *document, reply any) error {
	var content []byte
	if body != nil {
		content, _ = json.Marshal(body)
	}
	req, err := http.NewRequestWithContext(ctx, method, "http://"+c.address+path, bytes.NewReader(content))
	if err != nil {
		return server.Refused(err)
	}
	req.SetBasicAuth(name, name)
	req.Header.Set("Accept", "application/json")
	resp, err := c.transport.RoundTrip(req)
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return server.Refused(err)
	}
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	if content, err = io.ReadAll(io.LimitReader(resp.Body, maxReplyBytes)); err != nil {
		return err
	}
	if resp.StatusCode >= http.StatusMultipleChoices {
		return &statusError{resp.StatusCode, strings.TrimSpace(string(content))}
	}
	return json.Unmarshal(content, reply)
}

// path returns the start of the address of a document, to which "&name=value" can be added.
func (c *client) path(key, quorum string) string {
	path := "/" + name + "/" + url.PathEscape(key) + "?"
	if copies := c.settings[quorum]; copies != "majority" {
		path += quorum + "=" + copies
	}
	return path
}

// ownPath is like path, for the node's own copy of the shard. A read with r=1 would not do, since
// the first copy to answer may be another node's, and the read repairs the rest.
func (c *client) ownPath(ctx context.Context, key string) (string, error) {
	var shards struct {
		Suffix []rune              `json:"shard_suffix"`
		ByNode map[string][]string `json:"by_node"`
	}
	if err := c.call(ctx, http.MethodGet, "/_node/_local/_dbs/"+name, nil, &shards); err != nil {
		return "", err
	}
	ranges := shards.ByNode[erlangName(c.address)]
	if len(ranges) == 0 {
		return c.path(key, "r"), nil
	}
	shard := "shards/" + ranges[0] + "/" + name + string(shards.Suffix)
	return "/_node/_local/" + url.PathEscape(shard) + "/" + url.PathEscape(key) + "?", nil
}

// Get implements cluster.Client. At the level kv.One it reads the node's own copy, if it has one.
func (c *client) Get(ctx context.Context, req kv.GetRequest) (result kv.GetResult, err error) {
	path := c.path(req.Key, "r")
	switch req.Consistency {
	case "", kv.Quorum:
	case kv.One:
		if path, err = c.ownPath(ctx, req.Key); err != nil {
			return result, err
		}
	default:
		return result, kv.ErrInvalid.Refuse("CouchDB's reads are at quorum or one, not %q", req.Consistency)
	}
	var winner document
	err = c.call(ctx, http.MethodGet, fmt.Sprintf("%s&conflicts=%t", path, req.Conflicts), nil, &winner)
	if failure, ok := errors.AsType[*statusError](err); ok && isAbsent(failure) {
		return result, nil
	}
	if err != nil {
		return result, err
	}
	result = kv.GetResult{Found: true, Value: []byte(winner.Value), Version: winner.Revision}
	if len(winner.Conflicts) > 0 {
		result.Context = fmt.Appendf(nil, "%s ", winner.Revision)
	}
	for _, revision := range winner.Conflicts {
		var loser document
		if err := c.call(ctx, http.MethodGet, path+"&rev="+string(revision), nil, &loser); err != nil {
			return result, err
		}
		result.Conflicts = append(result.Conflicts, kv.Sibling{Value: []byte(loser.Value), Version: revision})
		result.Context = fmt.Appendf(result.Context, "%s ", revision)
	}
	return result, nil
}

// isAbsent tells a missing document from a missing database, which is 404 too.
func isAbsent(e *statusError) bool {
	ofDocument := strings.Contains(e.body, `"missing"`) || strings.Contains(e.body, `"deleted"`)
	return e.code == http.StatusNotFound && ofDocument
}

// Put implements cluster.Client.
func (c *client) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return c.write(ctx, req.Key, document{Value: string(req.Value)}, req.If, req.Context)
}

// Delete deletes the winning revision.
func (c *client) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return c.write(ctx, req.Key, document{Deleted: true}, req.If, req.Context)
}

// write extends the revision that the condition or the context names, or else the winner. Then it deletes the
// losing revisions that the writer had seen, which is how CouchDB's documentation resolves a conflict.
func (c *client) write(
	ctx context.Context, key string, next document, condition kv.Condition, seen kv.Context,
) (kv.WriteResult, error) {
	seenWinner, losers, _ := strings.Cut(string(seen), " ")
	if next.Revision = cmp.Or(condition.Version, kv.Version(seenWinner)); next.Revision == "" && condition.IsZero() {
		winner, err := c.Get(ctx, kv.GetRequest{Key: key})
		if err != nil {
			return kv.WriteResult{}, server.Refused(err)
		}
		if next.Revision = winner.Version; next.Deleted && !winner.Found {
			return kv.WriteResult{}, nil
		}
	}
	var result written
	err := c.call(ctx, http.MethodPut, c.path(key, "w"), &next, &result)
	if isStatus(err, http.StatusConflict) {
		// Each copy decides for itself, so one may have taken the write that the others refused.
		err = kv.ErrConflict.InDoubt("%v", err)
	}
	if err != nil {
		return kv.WriteResult{}, err
	}
	for loser := range strings.FieldsSeq(losers) { // One that stays is shown to the next reader.
		deletion := &document{Revision: kv.Version(loser), Deleted: true}
		_ = c.call(ctx, http.MethodPut, c.path(key, "w"), deletion, new(written))
	}
	return kv.WriteResult{Version: result.Revision}, nil
}

func (c *client) seesAll(ctx context.Context) error {
	var membership struct {
		Connected []string `json:"all_nodes"`
		Members   []string `json:"cluster_nodes"`
	}
	err := c.call(ctx, http.MethodGet, "/_membership", nil, &membership)
	if seen := min(len(membership.Connected), len(membership.Members)); err == nil && seen < c.nodes {
		err = fmt.Errorf("the node sees %d of the %d nodes", seen, c.nodes)
	}
	return err
}

// Ready checks that the node sees all the others, and has the database.
func (c *client) Ready(ctx context.Context) error {
	if err := c.seesAll(ctx); err != nil {
		return err
	}
	_, err := c.Get(ctx, kv.GetRequest{Key: "ready", ReadOptions: kv.ReadOptions{Consistency: kv.One}})
	return err
}
