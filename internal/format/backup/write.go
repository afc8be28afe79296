package backup

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Write streams a backup of a to w. Nothing reaches w until the first batch is full, so an
// archiver that fails at once leaves it untouched. A backup that fails later has no end frame.
func Write(ctx context.Context, w io.Writer, backend string, a kv.Archiver) error {
	e := newEncoder(w, formatVersion, backend)
	if err := a.Backup(ctx, e.add); err != nil {
		return err
	}
	return e.finish()
}

type encoder struct {
	to       io.Writer
	unsent   []byte
	checksum uint32

	batch   wire.Writer
	size    batchSize
	records uint64
}

func newEncoder(to io.Writer, version uint64, backend string) *encoder {
	e := &encoder{to: to, unsent: []byte(magic)}
	var header wire.Writer
	header.Uint(version)
	header.Text(backend)
	e.frame(frameHeader, header)
	return e
}

func (e *encoder) add(r kv.Record) error {
	if size := len(r.Key) + len(r.Value); size > maxFrameBytes-2*binary.MaxVarintLen64 {
		return kv.ErrTooLarge.Refuse("the record %q has %d bytes, and a backup takes %d", r.Key, size, maxFrameBytes)
	}
	if !e.size.admits(r) {
		e.endBatch()
		if err := e.send(); err != nil {
			return err
		}
	}
	e.batch.Bytes(r.Key)
	e.batch.Bytes(r.Value)
	e.size.add(r)
	e.records++
	return nil
}

func (e *encoder) finish() error {
	e.endBatch()
	var end wire.Writer
	end.Uint(e.records)
	e.frame(frameEnd, end)
	return e.send()
}

func (e *encoder) endBatch() {
	if e.size.records > 0 {
		e.frame(frameBatch, e.batch)
		e.batch, e.size = e.batch[:0], batchSize{}
	}
}

func (e *encoder) frame(kind byte, body []byte) {
	start := len(e.unsent)
	e.unsent = binary.BigEndian.AppendUint32(append(e.unsent, kind), uint32(len(body)))
	e.unsent = append(e.unsent, body...)
	e.checksum = crc32.Update(e.checksum, castagnoli, e.unsent[start:])
	e.unsent = binary.BigEndian.AppendUint32(e.unsent, e.checksum)
}

func (e *encoder) send() error {
	_, err := e.to.Write(e.unsent)
	e.unsent = e.unsent[:0]
	return err
}
