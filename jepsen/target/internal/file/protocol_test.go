package file

import (
	"encoding/json"
	"strings"
	"testing"
)

var addThenGet = request{Op: "txn", Ops: []request{{Op: "add"}, {Op: "get"}}}

func TestOnlyTheResultsOfReadsMustBeExact(t *testing.T) {
	get, put := request{Op: "get"}, request{Op: "put"}
	for _, c := range []struct {
		req        request
		line, want string
	}{
		{get, `{"type":"ok","value":"7"}`, `["7"]`},
		{get, `{"type":"ok","value":null}`, `[null]`},
		{get, `{"type":"ok","val":"7"}`, `a read needs a "value"`},
		{get, `{"type":"ok","value":7}`, `a read needs a "value"`},
		{get, `{"type":"error"}`, `whose "type" is not`},
		{put, `{"type":"ok","value":true}`, `[null]`},
		{put, `connected`, `belongs on standard error`},
		{addThenGet, `{"type":"ok","values":[7,"7"]}`, `[null,"7"]`},
		{addThenGet, `{"type":"ok","values":["7"]}`, `each of the 2 operations`},
	} {
		r, err := parseReply(c.req, []byte(c.line))
		got, _ := json.Marshal(r.values)
		if err == nil && string(got) != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s to a %s gives %s and %v, want %s", c.line, c.req.Op, got, err, c.want)
		}
	}
}

func FuzzParseReply(f *testing.F) {
	f.Add(`{"type":"ok","values":[7,null]}`)
	f.Add(`{"type":"info","error":"timeout"}`)
	f.Fuzz(func(t *testing.T, line string) {
		r, err := parseReply(addThenGet, []byte(line))
		if err == nil && r.kind == "ok" && (len(r.values) != 2 || r.values[0] != nil) {
			t.Errorf("%q gives the values %v", line, r.values)
		}
	})
}
