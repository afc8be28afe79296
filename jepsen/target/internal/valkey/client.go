package valkey

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/valkey-io/valkey-go"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

// client asks its own node's Sentinel for the primary before each request. While that node is cut
// off, the client therefore stays with the old primary, as an application beside it would.
type client struct {
	server.KV
	launch cluster.Launch
	// wait is the number of replicas that must have a write before it counts as acknowledged.
	wait int64
	// pools has the connections to each server and Sentinel, by address.
	pools map[string]*server.Pool[valkey.Client]
}

func (t target) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	c := &client{launch: n.Launch(), pools: map[string]*server.Pool[valkey.Client]{}}
	c.Run = c.run
	c.wait, _ = strconv.ParseInt(t.Settings["wait"], 10, 64)
	for _, ports := range c.launch.Addresses {
		for _, address := range ports {
			c.pools[address] = &server.Pool[valkey.Client]{
				Open:    func(ctx context.Context) (valkey.Client, error) { return connect(ctx, n, address) },
				Discard: func(conn valkey.Client) { go conn.Close() }, // Close waits for a silent server.
			}
		}
	}
	return c, nil
}

// connect makes a client of one server, which neither retries nor follows redirections.
func connect(ctx context.Context, n *cluster.Node, address string) (valkey.Client, error) {
	socket, err := n.Dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })() // The handshake takes no context.
	first := make(chan net.Conn, 1)
	first <- socket
	conn, err := valkey.NewClient(valkey.ClientOption{
		InitAddress: []string{address}, ForceSingleClient: true, DisableRetry: true, DisableCache: true,
		PipelineMultiplex: -1, ClientSetInfo: valkey.DisableClientSetInfo,
		ReadBufferEachConn: 16 << 10, WriteBufferEachConn: 16 << 10, RingScaleEachConn: 4,
		DialCtxFn: func(context.Context, string, *net.Dialer, *tls.Config) (net.Conn, error) {
			select {
			case socket := <-first:
				return socket, nil
			default:
				return nil, errors.New("the connection was lost")
			}
		},
	})
	if err != nil {
		_ = socket.Close()
	}
	return conn, err
}

func (c *client) Close() error {
	for _, pool := range c.pools {
		pool.Close()
	}
	return nil
}

// send sends commands on one connection, and returns their replies. It fails if the first one does.
func (c *client) send(ctx context.Context, address string, commands ...[]string) ([]valkey.ValkeyResult, error) {
	pool, known := c.pools[address]
	if !known {
		return nil, server.Refused(fmt.Errorf("%s is no node of the cluster", address))
	}
	conn, err := pool.Get(ctx)
	if err != nil {
		return nil, server.Refused(err)
	}
	built := make([]valkey.Completed, len(commands))
	for i, words := range commands {
		built[i] = conn.B().Arbitrary(words[0]).Args(words[1:]...).Build()
	}
	replies := conn.DoMulti(ctx, built...)
	for _, reply := range replies {
		if err := reply.NonValkeyError(); err != nil {
			pool.Discard(conn)
			return nil, err
		}
	}
	pool.Put(conn)
	if err := replies[0].Error(); err != nil && !valkey.IsValkeyNil(err) {
		return nil, err
	}
	return replies, nil
}

func (c *client) primary(ctx context.Context) (address string, err error) {
	sentinel := c.launch.Addresses[c.launch.ID][sentinelPort]
	replies, err := c.send(ctx, sentinel, []string{"SENTINEL", "GET-MASTER-ADDR-BY-NAME", group})
	if err != nil {
		return "", server.Refused(fmt.Errorf("ask the Sentinel: %w", err))
	}
	hostPort, err := replies[0].AsStrSlice()
	if err != nil || len(hostPort) != 2 {
		return "", server.Refused(errors.New("the Sentinel names no primary"))
	}
	return net.JoinHostPort(hostPort[0], hostPort[1]), nil
}

// script runs a transaction atomically. Its arguments are triples of a command, a key and a value,
// with the guards first. It returns nil if a guard does not hold.
const script = `
local results = {}
for i = 1, #ARGV, 3 do
	local command, key, value = ARGV[i], ARGV[i + 1], ARGV[i + 2]
	if command == 'absent' or command == 'equal' then
		if redis.call('GET', key) ~= (command == 'equal' and value) then return false end
	elseif command == 'GET' then
		results[#results + 1] = redis.call('GET', key)
	else
		if command == 'DEL' then redis.call(command, key) else redis.call(command, key, value) end
		results[#results + 1] = false
	end
end
return results`

var commands = map[kv.OpKind]string{
	kv.OpGet: "GET", kv.OpPut: "SET", kv.OpDelete: "DEL", kv.OpAppend: "APPEND", kv.OpAdd: "INCRBY",
}

func evalCommand(req kv.TxnRequest) (words []string, writes bool) {
	words = []string{"EVAL", script, "0"}
	for _, guard := range req.If {
		if want := server.Expected(guard); want != nil {
			words = append(words, "equal", guard.Key, *want)
		} else {
			words = append(words, "absent", guard.Key, "")
		}
	}
	for _, op := range req.Ops {
		value := string(op.Value)
		if op.Kind == kv.OpAdd {
			value = strconv.FormatInt(op.Delta, 10)
		}
		words, writes = append(words, commands[op.Kind], op.Key, value), writes || op.Kind != kv.OpGet
	}
	return words, writes
}

func (c *client) run(ctx context.Context, req kv.TxnRequest, local bool) (values []*string, err error) {
	address := c.launch.Listen
	if !local {
		if address, err = c.primary(ctx); err != nil {
			return nil, err
		}
	}
	eval, writes := evalCommand(req)
	batch := [][]string{eval}
	if writes && c.wait > 0 {
		batch = append(batch, []string{"WAIT", strconv.FormatInt(c.wait, 10), "1000"})
	}
	replies, err := c.send(ctx, address, batch...)
	if err != nil {
		return nil, classify(err)
	}
	results, err := replies[0].ToArray()
	if valkey.IsValkeyNil(err) {
		return nil, server.Changed()
	}
	if len(replies) > 1 {
		if copies, _ := replies[1].AsInt64(); copies < c.wait {
			return nil, kv.ErrTimeout.InDoubt("only %d of %d replicas have the write", copies, c.wait)
		}
	}
	for _, result := range results {
		values = append(values, nil)
		if text, err := result.ToString(); err == nil {
			values[len(values)-1] = &text
		}
	}
	return values, err
}

// classify marks the errors with which a server refuses the first write of a script.
func classify(err error) error {
	if refusal, ok := valkey.IsValkeyErr(err); ok {
		switch code, _, _ := strings.Cut(refusal.Error(), " "); code {
		case "READONLY", "NOREPLICAS", "LOADING", "MASTERDOWN":
			return server.Refused(err)
		}
	}
	return err
}

// Status names the primary as this node's Sentinel sees it.
func (c *client) Status(ctx context.Context) (kv.Status, error) {
	address, err := c.primary(ctx)
	return kv.Status{ID: c.launch.ID, Leader: server.NodeAt(c.launch, address)}, err
}

// Ready checks that the server has the role that its Sentinel expects, and is in step with the primary.
func (c *client) Ready(ctx context.Context) error {
	primary, err := c.primary(ctx)
	if err != nil {
		return err
	}
	replies, err := c.send(ctx, c.launch.Listen, []string{"INFO", "replication"})
	if err != nil {
		return err
	}
	info, _ := replies[0].ToString()
	host, port := server.Split(primary)
	wanted := []string{"master_host:" + host, "master_port:" + port, "master_link_status:up"}
	if primary == c.launch.Listen {
		wanted = []string{"role:master", "connected_slaves:" + strconv.Itoa(len(c.launch.Peers)-1)}
	}
	for _, line := range wanted {
		if !strings.Contains(info, line+"\r\n") {
			return fmt.Errorf("INFO replication does not yet say %s", line)
		}
	}
	return nil
}
