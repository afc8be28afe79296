package hlcstore

import (
	"context"
	"errors"
	"time"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// clockPatience is how long a request waits for the node's clock to be trusted. It covers a few rounds
// of the monitor, and leaves the client time to try another node.
const clockPatience = 1500 * time.Millisecond

// clockAfter reads the clock once it has passed a timestamp from a client. Such a timestamp never
// moves the clock, because a forged one could push it ahead of every node's physical time.
func (s *store) clockAfter(ctx context.Context, mark stamp) (reading, error) {
	maxOffset := s.env.Options.MaxOffset
	for pause, waited := firstRetryPause, time.Duration(0); ; pause = min(2*pause, maxRetryPause) {
		clock, err := s.time.read()
		switch {
		case err != nil:
			if waited += pause; waited > clockPatience {
				return reading{}, err
			}
		case mark.Less(clock.now):
			return clock, nil
		case clock.now.Add(maxOffset).Less(mark):
			return reading{}, kv.ErrFuture.Refuse(
				"timestamp %s is more than the max offset (%v) ahead of this node's clock", mark, maxOffset)
		default:
			err = kv.ErrTimeout.Refuse("this node's clock did not reach timestamp %s in time", mark)
		}
		if s.ctx.Err() != nil || !wait.Sleep(ctx, pause) {
			return reading{}, err
		}
	}
}

// sessionFormat is the first byte of a session's token, which then holds the latest stamp that the
// session has seen.
const sessionFormat = 'h'

func encodeSession(seen stamp) kv.Context {
	return seen.Append(append(make([]byte, 0, 1+hlc.Size), sessionFormat))
}

func decodeSession(token kv.Context) (seen stamp, err error) {
	if len(token) == 0 {
		return stamp{}, nil
	}
	if err = seen.UnmarshalBinary(token[1:]); token[0] != sessionFormat {
		err = errors.New("it is from another backend")
	}
	if err != nil {
		return stamp{}, kv.ErrInvalid.Refuse("cannot read the context: %v", err)
	}
	return seen, nil
}
