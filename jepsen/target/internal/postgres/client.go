package postgres

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

// client sends its transactions from its own node to the primary, one statement at a time.
type client struct {
	server.KV
	id, primaryID, isolation string
	primary, own             *server.Pool[*pgconn.PgConn]
}

func (t target) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	l := n.Launch()
	c := &client{id: l.ID, primaryID: l.Peers[0].ID, isolation: strings.ReplaceAll(t.Settings["isolation"], "-", " ")}
	c.Run, c.primary, c.own = c.run, newPool(n, l.Addresses[c.primaryID]["client"]), newPool(n, l.Listen)
	return c, nil
}

func newPool(n *cluster.Node, address string) *server.Pool[*pgconn.PgConn] {
	return &server.Pool[*pgconn.PgConn]{
		Open: func(ctx context.Context) (*pgconn.PgConn, error) {
			config, err := pgconn.ParseConfig("postgres://" + user + "@" + address + "/postgres?sslmode=disable")
			if err != nil {
				return nil, err
			}
			// The user's PG variables are meant for another database.
			config.DialFunc, config.RuntimeParams, config.ValidateConnect = n.Dial, nil, nil
			return pgconn.ConnectConfig(ctx, config)
		},
		Discard: func(conn *pgconn.PgConn) {
			ctx, cancel := context.WithTimeout(context.Background(), time.Second)
			defer cancel()
			_ = conn.Close(ctx)
		},
	}
}

func (c *client) Close() error {
	c.primary.Close()
	c.own.Close()
	return nil
}

// execute runs one statement, and returns the first value that it gives, or nil.
func execute(ctx context.Context, conn *pgconn.PgConn, sql string, args ...string) (*string, error) {
	params := make([][]byte, len(args))
	for i, arg := range args {
		params[i] = []byte(arg)
	}
	result := conn.ExecParams(ctx, sql, params, nil, nil, nil).Read()
	if result.Err != nil || len(result.Rows) == 0 || result.Rows[0][0] == nil {
		return nil, result.Err
	}
	return new(string(result.Rows[0][0])), nil
}

// release rolls back what a failed transaction left open, and keeps the connection if it is sound.
func release(ctx context.Context, pool *server.Pool[*pgconn.PgConn], conn *pgconn.PgConn) {
	const idle = 'I'
	if !conn.IsClosed() && conn.TxStatus() != idle {
		_, _ = execute(ctx, conn, "ROLLBACK")
	}
	if conn.IsClosed() || conn.TxStatus() != idle {
		pool.Discard(conn)
	} else {
		pool.Put(conn)
	}
}

// query runs one statement on the node's own server.
func (c *client) query(ctx context.Context, sql string, args ...string) (*string, error) {
	conn, err := c.own.Get(ctx)
	if err != nil {
		return nil, err
	}
	defer release(ctx, c.own, conn)
	return execute(ctx, conn, sql, args...)
}

const (
	selectValue = "SELECT value FROM kv WHERE key = $1"
	upsert      = "INSERT INTO kv VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = "
	// lockValue returns a key's value and locks its row, which it creates if there is none.
	lockValue = "INSERT INTO kv VALUES ($1, NULL) ON CONFLICT (key) DO UPDATE SET value = kv.value RETURNING value"
)

func apply(ctx context.Context, conn *pgconn.PgConn, op kv.Op) (*string, error) {
	switch op.Kind {
	case kv.OpGet:
		return execute(ctx, conn, selectValue, op.Key)
	case kv.OpPut:
		return execute(ctx, conn, upsert+"excluded.value", op.Key, string(op.Value))
	case kv.OpDelete:
		return execute(ctx, conn, "UPDATE kv SET value = NULL WHERE key = $1", op.Key)
	case kv.OpAppend:
		return execute(ctx, conn, upsert+"concat(kv.value, excluded.value)", op.Key, string(op.Value))
	case kv.OpAdd:
		const sum = "(coalesce(kv.value, '0')::bigint + excluded.value::bigint)::text"
		return execute(ctx, conn, upsert+sum, op.Key, strconv.FormatInt(op.Delta, 10))
	}
	return nil, fmt.Errorf("no workload uses %s", op.Kind)
}

// run is certain of every failure before COMMIT is sent, since the transaction can then never commit.
func (c *client) run(ctx context.Context, req kv.TxnRequest, local bool) ([]*string, error) {
	if local {
		value, err := c.query(ctx, selectValue, req.Ops[0].Key)
		return []*string{value}, err
	}
	conn, err := c.primary.Get(ctx)
	if err != nil {
		return nil, server.Refused(err)
	}
	defer release(ctx, c.primary, conn)
	if _, err := execute(ctx, conn, "BEGIN ISOLATION LEVEL "+c.isolation); err != nil {
		return nil, refused(err)
	}
	for _, guard := range req.If {
		found, err := execute(ctx, conn, lockValue, guard.Key)
		if err != nil {
			return nil, refused(err)
		}
		if err := server.Check(guard, found); err != nil {
			return nil, err
		}
	}
	values := make([]*string, len(req.Ops))
	for i, op := range req.Ops {
		if values[i], err = apply(ctx, conn, op); err != nil {
			return nil, refused(err)
		}
	}
	if _, err = execute(ctx, conn, "COMMIT"); isConflict(err) {
		return nil, refused(err)
	}
	return values, err
}

// isConflict recognises a serialization failure and a deadlock, both of which roll back.
func isConflict(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (failure.Code == "40001" || failure.Code == "40P01")
}

func refused(err error) error {
	if isConflict(err) {
		return kv.ErrConflict.Refuse("%v", err)
	}
	return server.Refused(err)
}

// Status names the primary, which never changes, if this node's server answers.
func (c *client) Status(ctx context.Context) (kv.Status, error) {
	if _, err := c.query(ctx, "SELECT 1"); err != nil {
		return kv.Status{}, err
	}
	return kv.Status{ID: c.id, Leader: c.primaryID}, nil
}

// Ready checks that the server has the table and, if it is a standby, that it is streaming.
func (c *client) Ready(ctx context.Context) error {
	const sql = `SELECT 1 WHERE to_regclass('kv') IS NOT NULL AND
		(NOT pg_is_in_recovery() OR EXISTS (SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming'))`
	ready, err := c.query(ctx, sql)
	if err == nil && ready == nil {
		err = errors.New("the standby is not streaming from the primary")
	}
	return err
}
