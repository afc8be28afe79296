package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

const (
	lockName = "report"
	lockTTL  = time.Second
)

var pausedLockHolder = scenario{
	name:    "paused-lock-holder",
	summary: "a lock's holder stalls past its time to live, and then writes",
	background: "A lock that expires cannot tell a dead holder from one in a long garbage collection. " +
		"What it protects must check the fencing token itself. Here that is a key, which " +
		"keeps the token of its last writer.",
	variants: []variant{
		{label: "raft lock alone", backend: "raft", script: playPausedHolder(false)},
		{label: "raft with fencing", backend: "raft", script: playPausedHolder(true)},
	},
}

func playPausedHolder(fenced bool) func(*stage) outcome {
	return func(s *stage) outcome {
		s.step("Alice takes the lock for %s, and stalls before she writes.", lockTTL)
		alice := acquire(s, n1)

		s.step("Bob asks until the lock has expired, takes it, and writes the report.")
		bob := acquire(s, n2)
		writeReport(s, n2, "Bob", bob, fenced)

		s.step("Alice wakes, believes that she holds the lock, and writes the report.")
		accepted := writeReport(s, n1, "Alice", alice, fenced)

		s.step("The report is read.")
		author, token := parseReport(s, s.get(n3, lockName))
		o := outcome{returned: author + "'s report", anomaly: token < bob}
		if accepted {
			o.why = fmt.Sprintf("Her lock had expired, but nothing compared her token, %d, with Bob's %d.", alice, bob)
		} else {
			o.why = fmt.Sprintf("Alice's token, %d, was below the %d that the report already had, "+
				"so her write was refused.", alice, bob)
		}
		return o
	}
}

func acquire(s *stage, node string) uint64 {
	var lock kv.Lock
	s.await("the lock", func() bool {
		// A grant whose answer was lost expires like any other, so asking again is safe.
		err := s.retry(node, true, func(ctx context.Context, c *client.Client) (err error) {
			lock, err = c.Acquire(ctx, lockName, lockTTL)
			return err
		})
		if !errors.Is(err, kv.ErrLocked) {
			s.must(err)
		}
		return err == nil
	})
	s.saw("token %d", lock.Token)
	return lock.Token
}

const reportFormat = "%s %d"

// writeReport reports whether it wrote. The compare-and-set makes the check and the write one step.
func writeReport(s *stage, node, author string, token uint64, fenced bool) bool {
	read := s.get(node, lockName)
	if _, highest := parseReport(s, read); fenced && token < highest {
		s.saw("fenced off: token %d is below %d", token, highest)
		return false
	}
	s.must(s.replace(node, lockName, fmt.Sprintf(reportFormat, author, token), read))
	s.saw("acknowledged")
	return true
}

func parseReport(s *stage, got kv.GetResult) (author string, token uint64) {
	if got.Found {
		_, err := fmt.Sscanf(string(got.Value), reportFormat, &author, &token)
		s.must(err)
	}
	return author, token
}
