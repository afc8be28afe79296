package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

var poisonedTimestamp = scenario{
	name:    "poisoned-timestamp",
	summary: "a client stamps a write in nanoseconds where microseconds are meant",
	background: "Cassandra and ScyllaDB let a client choose a write's timestamp. One wrong unit puts it tens of " +
		"thousands of years ahead. With --max-future=0, lww takes any timestamp, as Cassandra does by default.",
	variants: append([]variant{
		{label: "lww unguarded", backend: "lww", flags: []string{"--max-future=0"}, script: playPoison},
	}, on(playPoison, "lww", "hlc")...),
}

func playPoison(s *stage) outcome {
	const key = "row"
	s.step(`A client writes "poison", stamped with the time in nanoseconds.`)
	req := s.putRequest(key, "poison", nil)
	req.Timestamp = time.Now().UnixNano()
	poison, refused := s.send(n1, req)
	switch {
	case refused == nil:
		s.saw("%s", poison)
	case errors.Is(refused, kv.ErrFuture), errors.Is(refused, kv.ErrUnsupported):
		s.saw("%s", refusal(refused))
	default:
		s.must(refused)
	}

	s.step("An operator deletes the key, and reads it.")
	s.must(s.retry(n2, true, func(ctx context.Context, c *client.Client) error {
		_, err := c.Delete(ctx, kv.DeleteRequest{Key: key})
		return err
	}))
	s.saw("acknowledged; reads %s", describe(s.get(n2, key)))

	s.step(`The operator writes "repaired", and reads.`)
	repair := s.put(n3, key, "repaired", nil)
	got := s.get(n3, key)
	s.saw("%s; reads %s", repair, describe(got))

	switch returned := describe(got); {
	case returned == poison.value && got.Version == poison.Version:
		return outcome{returned: returned, anomaly: true, why: fmt.Sprintf(
			"Its stamp is in the year %d. Until then, every write and delete is acknowledged and loses to it.",
			time.UnixMicro(s.rank(got.Version).Wall).Year())}
	case returned == repair.value && errors.Is(refused, kv.ErrFuture):
		return outcome{
			returned: returned,
			why:      "The poison was refused, being further ahead of the node's clock than --max-future allows.",
		}
	case returned == repair.value && refused != nil:
		return outcome{returned: returned, why: "The poison was refused: this store takes no timestamp from a client."}
	}
	return s.judgeLastWrite(repair, got)
}
