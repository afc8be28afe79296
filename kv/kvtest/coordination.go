package kvtest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

func checkWatch(s *suite) {
	ctx, cancel := context.WithTimeout(s.Context(), patience)
	defer cancel()
	enough := errors.New("enough")
	// follow reads a number of changes, as lines of text.
	follow := func(watcher kv.Watcher, req kv.WatchRequest, count int) string {
		var lines []string
		req.Prefix = s.prefix + "in/"
		err := watcher.Watch(ctx, req, func(change kv.Change) error {
			line := string(change.Version)
			for _, e := range change.Events {
				line += fmt.Sprintf(" %s=%q,%t", strings.TrimPrefix(e.Key, req.Prefix), e.Value, e.Deleted)
			}
			if lines = append(lines, line); len(lines) == count {
				return enough
			}
			return nil
		})
		if !errors.Is(err, enough) {
			lines = append(lines, fmt.Sprint("the watch ended with ", err))
		}
		return strings.Join(lines, "\n")
	}

	started, live := make(chan kv.Version, 1), make(chan string, 1)
	watcher := nextAs[kv.Watcher](s)
	go func() {
		live <- follow(watcher, kv.WatchRequest{Started: func(after kv.Version) { started <- after }}, 3)
	}()
	var start kv.Version
	select {
	case start = <-started:
	case early := <-live:
		s.Fatal(early)
	}
	first := s.put("in/a", "1\n\n")
	s.put("out", "x")
	s.remove("in/absent") // changes nothing, so it is no event
	second := s.txn(nil, s.op(kv.OpPut, "in/b", "\xff"), s.op(kv.OpPut, "out", "y"), s.op(kv.OpPut, "in/c", "")).Version
	third := s.remove("in/a")
	want := []string{
		string(first) + ` a="1\n\n",false`,
		string(second) + ` b="\xff",false c="",false`,
		string(third) + ` a="",true`,
	}
	equal(s, "the live feed", <-live, strings.Join(want, "\n"))
	for range s.nodes {
		watcher := nextAs[kv.Watcher](s)
		equal(s, "the feed from its start", follow(watcher, kv.WatchRequest{After: start}, 3), strings.Join(want, "\n"))
		equal(s, "the resumed feed", follow(watcher, kv.WatchRequest{After: first}, 2), strings.Join(want[1:], "\n"))
	}
	err := watcher.Watch(ctx, kv.WatchRequest{After: "yesterday"}, func(kv.Change) error { return enough })
	s.wantRefusal("a watch after a damaged version", kv.ErrInvalid, err)
}

func checkLocks(s *suite) {
	ctx, name := s.Context(), s.prefix+"a//lock"
	acquire := func(ctx context.Context, ttl time.Duration) (kv.Lock, error) {
		return nextAs[kv.Locker](s).Acquire(ctx, name, ttl)
	}
	renew := func(ctx context.Context, lock kv.Lock) (kv.Lock, error) {
		return nextAs[kv.Locker](s).Renew(ctx, name, lock.Token, lock.TTL)
	}
	release := func(ctx context.Context, lock kv.Lock) (kv.Lock, error) {
		return lock, nextAs[kv.Locker](s).Release(ctx, name, lock.Token)
	}
	first := must(s, acquire, 10*time.Minute)
	equal(s, "the lock", first, kv.Lock{Name: name, Token: first.Token, TTL: 10 * time.Minute})
	refused(s, kv.ErrLocked, acquire, time.Minute)
	equal(s, "the renewed lock", must(s, renew, first), first)
	refused(s, kv.ErrNotHolder, release, kv.Lock{Token: first.Token + 1})
	s.absent("a//lock")
	must(s, release, first)
	refused(s, kv.ErrNotHolder, renew, first)

	const short = 200 * time.Millisecond
	asked := time.Now()
	second := must(s, acquire, short)
	var third kv.Lock
	s.eventually("the lock expires", func() bool {
		var err error
		third, err = try(ctx, acquire, time.Minute)
		return err == nil
	})
	if held := time.Since(asked); held < short {
		s.Fatalf("a lock for %v was taken over after %v", short, held)
	}
	if first.Token >= second.Token || second.Token >= third.Token {
		s.Fatalf("the tokens %d, %d and %d do not rise", first.Token, second.Token, third.Token)
	}
	refused(s, kv.ErrNotHolder, renew, second)
	refused(s, kv.ErrNotHolder, release, second)
	must(s, release, third)
}
