package api

import (
	"cmp"
	_ "embed"
	"net/http"

	"github.com/ordo-kv/ordo/kv"
)

//go:embed openapi.yaml
var description []byte

func status(c *call) error {
	now, err := c.store.Status(c.ctx)
	if err != nil {
		return err
	}
	now.Backend = cmp.Or(c.Backend, now.Backend)
	if now.Capabilities == nil {
		now.Capabilities = []kv.Capability{}
	}
	if now.Peers == nil {
		now.Peers = []kv.PeerStatus{}
	}
	return sendJSON(c, http.StatusOK, now)
}

func healthy(c *call) error { return c.send(http.StatusOK, typeText, []byte("ok\n")) }

func ready(c *call) error {
	if err := c.store.Ready(c.ctx); err != nil {
		return kv.ErrUnavailable.Refuse("%s", kv.AsError(err).Detail)
	}
	return healthy(c)
}

func describe(c *call) error { return c.send(http.StatusOK, typeYAML, description) }
