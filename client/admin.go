package client

import (
	"context"
	"io"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const (
	memberRoute = "/v1/admin/members/"
	// backupPatience is how long a node may be silent while it gathers a backup.
	backupPatience = 2 * time.Minute
)

// done checks the reply to a request that has no result.
func done(r reply, err error) error {
	_, err = decode[struct{}](r, err)
	return err
}

// Status returns one node's view of the cluster.
func (c *Client) Status(ctx context.Context) (kv.Status, error) {
	return decode[kv.Status](c.do(ctx, &request{method: "GET", route: "/v1/status", readOnly: true}))
}

// Ready returns nil if a node can serve reads and writes, or else the reason why not.
func (c *Client) Ready(ctx context.Context) error {
	_, err := c.do(ctx, &request{method: "GET", route: "/readyz", readOnly: true})
	return err
}

// Members lists the cluster's nodes.
func (c *Client) Members(ctx context.Context) ([]kv.Member, error) {
	call := request{method: "GET", route: "/v1/admin/members", readOnly: true}
	list, err := decode[apijson.Members](c.do(ctx, &call))
	return list.Members, err
}

// AddMember adds the node at a peer address, and returns once it has caught up. Without a deadline
// it waits for a minute.
func (c *Client) AddMember(ctx context.Context, id, address string) error {
	call := request{method: "PUT", route: memberRoute, key: id, timeout: apijson.AdminTimeout}
	return done(doJSON(ctx, c, &call, apijson.NewMember{Address: address}))
}

// RemoveMember removes a node. Without a deadline it waits for a minute.
func (c *Client) RemoveMember(ctx context.Context, id string) error {
	return done(c.do(ctx, &request{method: "DELETE", route: memberRoute, key: id, timeout: apijson.AdminTimeout}))
}

// Repair runs anti-entropy between one node and every other. Without a deadline it waits for a minute.
func (c *Client) Repair(ctx context.Context) (kv.RepairResult, error) {
	call := request{method: "POST", route: "/v1/admin/repair", timeout: apijson.AdminTimeout}
	return decode[kv.RepairResult](c.do(ctx, &call))
}

// SetClock sets the injected clock of a node that was started with --faults.
func (c *Client) SetClock(ctx context.Context, fault kv.ClockFault) error {
	body := apijson.ClockFault{
		Offset:   apijson.Duration(fault.Offset),
		DriftPPM: fault.DriftPPM,
		Admitted: apijson.Duration(fault.Admitted),
	}
	return done(doJSON(ctx, c, &request{method: "PUT", route: "/v1/admin/faults/clock"}, body))
}

// Backup streams a backup of the cluster to w. It has no deadline but the context's. After an error,
// what was written is not a backup; an error from w is returned as it is.
func (c *Client) Backup(ctx context.Context, w io.Writer) (err error) {
	out := &trackedWriter{w: w}
	call := request{method: "GET", route: "/v1/admin/backup", readOnly: true, endless: true, patience: backupPatience}
	call.receive = func(body io.Reader) error {
		_, err := io.Copy(out, body)
		return err
	}
	for range c.endpoints {
		if _, err = c.do(ctx, &call); err == nil || out.used || !transient(kv.AsError(err)) {
			break
		}
	}
	if out.err != nil {
		return out.err
	}
	return err
}

type trackedWriter struct {
	w    io.Writer
	used bool
	err  error
}

func (t *trackedWriter) Write(p []byte) (n int, err error) {
	t.used = true
	n, t.err = t.w.Write(p)
	return n, t.err
}

// RestoreOptions change what Restore may do.
type RestoreOptions struct {
	// Overwrite lets the backup be merged into a cluster that has keys. Keys that the backup lacks stay.
	Overwrite bool
}

// Restore writes a backup of the same backend to the cluster. The node verifies all of it before it
// writes any. Restore has no deadline but the context's.
func (c *Client) Restore(ctx context.Context, backup io.Reader, options RestoreOptions) error {
	// The upload can be sent only once, so find a node that can take it.
	if len(c.endpoints) > 1 {
		if err := c.Ready(ctx); err != nil {
			return err
		}
	}
	call := request{method: "POST", route: "/v1/admin/restore", upload: backup, endless: true}
	call.flag("overwrite", options.Overwrite)
	return done(c.do(ctx, &call))
}
