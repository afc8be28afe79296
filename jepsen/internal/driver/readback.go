package driver

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// KeepsWrites reports whether these promises include that no acknowledged write is lost.
func KeepsWrites(promised []workload.Guarantee) bool { return follows(workload.KeepsWrites, promised) }

// ReadBack waits until every node returns the value of each write, which was the only value ever written
// to its key. It reads at local, as Converge does. If ctx ends first, the verdict is Invalid when a node was
// last seen to have anything else, and Unknown when it did not answer.
func ReadBack(ctx context.Context, nodes []Node, local kv.Consistency, writes []kv.PutRequest) checker.Result {
	for _, write := range writes {
		for _, node := range nodes {
			var wrong string
			err := persist(ctx, func() error {
				got, err := (&client{node: node, level: local}).read(ctx, write.Key)
				if err != nil {
					return err
				}
				// A write that was sent twice can have become two siblings.
				values := slices.CompactFunc(got.values(), bytes.Equal)
				switch {
				case len(values) == 0:
					wrong = "no value"
				case len(values) > 1 || !bytes.Equal(values[0], write.Value):
					wrong = "another value"
				default:
					return nil
				}
				return errors.New(wrong)
			})
			switch {
			case err != nil && wrong != "":
				const format = "A write of %d bytes to %s was acknowledged, but %s has %s."
				explanation := fmt.Sprintf(format, len(write.Value), write.Key, node.ID, wrong)
				anomaly := checker.Anomaly{Type: "lost-write", Key: write.Key, Explanation: explanation}
				return checker.Result{Verdict: checker.Invalid, Anomalies: []checker.Anomaly{anomaly}}
			case err != nil:
				return undecided(fmt.Sprintf("%s could not be read on %s: %v", write.Key, node.ID, err))
			}
		}
	}
	return checker.Result{Verdict: checker.Valid}
}
