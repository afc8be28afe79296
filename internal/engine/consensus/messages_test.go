package consensus

import (
	"reflect"
	"testing"

	"github.com/hashicorp/raft"
)

func FuzzDecodeAppend(f *testing.F) {
	f.Add([]byte(encodeAppend(nil, &raft.AppendEntriesRequest{
		Term: 3, PrevLogEntry: 7, PrevLogTerm: 2, LeaderCommitIndex: 6, Entries: []*raft.Log{{Term: 3, Data: []byte("command")}},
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
