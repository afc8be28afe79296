package hlcstore

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

const backupPageTimeout = 30 * time.Second

// Backup implements kv.Archiver. A record is a key and its value at one timestamp, so the backup
// has to end within --gc-ttl.
func (s *store) Backup(ctx context.Context, emit func(kv.Record) error) error {
	clock, err := s.clockAfter(ctx, stamp{})
	if err != nil {
		return err
	}
	// Pages cannot restart, so the snapshot is above all that may have been acknowledged by now.
	at := kv.Version(s.time.uncertaintyLimit(clock).String())
	req := kv.ScanRequest{ReadOptions: kv.ReadOptions{At: at}}
	for {
		pageCtx, cancel := context.WithTimeout(ctx, backupPageTimeout)
		page, err := s.Scan(pageCtx, req)
		cancel()
		if err != nil {
			return err
		}
		for _, found := range page.Items {
			if err := emit(kv.Record{Key: []byte(found.Key), Value: found.Value}); err != nil {
				return err
			}
		}
		if req.After = page.Next; req.After == "" {
			return nil
		}
	}
}

// Restore implements kv.Archiver. The keys get new versions.
func (s *store) Restore(ctx context.Context, records []kv.Record) error {
	txns := map[int]ordered.Txn{}
	for _, record := range records {
		key := string(record.Key)
		shard := s.shardOf(key)
		put := kv.Op{Kind: kv.OpPut, Key: key, Value: record.Value}
		txns[shard] = ordered.Txn{Ops: append(txns[shard].Ops, put)}
	}
	var writes errgroup.Group
	for _, txn := range txns {
		writes.Go(func() error { return s.restore(ctx, txn.Ops) })
	}
	if err := writes.Wait(); err != nil {
		return withOutcome(err, kv.Unknown)
	}
	return nil
}

// restore writes puts of one shard, in smaller transactions if the values that they replace are large.
func (s *store) restore(ctx context.Context, puts []kv.Op) error {
	_, err := s.run(ctx, ordered.Txn{Ops: puts}, nil)
	if half := len(puts) / 2; half > 0 && errors.Is(err, kv.ErrTooLarge) {
		if err = s.restore(ctx, puts[:half]); err == nil {
			err = s.restore(ctx, puts[half:])
		}
	}
	return err
}
