package hlcstore

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

const backupPageTimeout = 30 * time.Second

// Backup implements kv.Archiver. A record is a key and its value at one timestamp, so the backup
// has to end within --gc-ttl.
func (s *store) Backup(ctx context.Context, emit func(kv.Record) error) error {
	clock, err := s.clockPast(ctx, stamp{})
	if err != nil {
		return err
	}
	// Pages cannot restart, so the snapshot is above all that may have been acknowledged by now.
	req := kv.ScanRequest{ReadOptions: kv.ReadOptions{At: kv.Version(s.time.uncertaintyLimit(clock).String())}}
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
		txns[shard] = ordered.Txn{Ops: append(txns[shard].Ops, kv.Op{Kind: kv.OpPut, Key: key, Value: record.Value})}
	}
	var writes errgroup.Group
	for _, txn := range txns {
		writes.Go(func() error {
			_, err := s.run(ctx, txn, nil)
			return err
		})
	}
	if err := writes.Wait(); err != nil {
		return certainly(err, kv.Unknown)
	}
	return nil
}
