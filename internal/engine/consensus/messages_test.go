package consensus

import (
	"reflect"
	"testing"

	"github.com/hashicorp/raft"
)

func FuzzDecodeAppend(f *testing.F) {
	f.Add([]byte(encodeAppend(nil, &raft.AppendEntriesRequest{
		Term: 3, PrevLogEntry: 7, PrevLogTerm: 2, LeaderCommitIndex: 6,
		Entries: []*raft.Log{{Term: 3, Data: []byte("command")}},
	})))
	f.Fuzz(func(t *testing.T, message []byte) {
		req, err := decodeAppend(header("n1"), message)
		if err != nil {
			return
		}
		again, err := decodeAppend(header("n1"), encodeAppend(nil, req))
		if err != nil || !reflect.DeepEqual(req, again) {
			t.Fatalf("%+v came back as %+v, %v", req, again, err)
		}
	})
}

func FuzzDecodeStatus(f *testing.F) {
	f.Add((&status{
		address: "host:1", standing: trusted, own: watermark{3, 9, 2, 77}, log: logEnd{3, 10},
		founders: map[string]string{"n1": "token"}, voters: []string{"n1", "n2"},
	}).encode())
	f.Fuzz(func(t *testing.T, message []byte) {
		s, err := decodeStatus(message)
		if err != nil {
			return
		}
		if again, err := decodeStatus(s.encode()); err != nil || !reflect.DeepEqual(s, again) {
			t.Fatalf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
