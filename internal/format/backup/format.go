// Package backup writes and reads the file that holds a cluster's data.
//
// A backup is the magic bytes and a series of frames: a header with the format version and the
// backend, batches of records, and an end with their count. A frame is a kind byte, a big-endian
// 32-bit length, the body, and the CRC-32C of the file so far, earlier checksums apart. So a frame
// that is changed, moved or missing is noticed before its records are used.
//
// Every later format keeps the magic bytes, the header's frame and the version at its start.
package backup

import (
	"hash/crc32"

	"github.com/ordo-kv/ordo/kv"
)

const (
	magic         = "ORDOBKP\n"
	formatVersion = 1

	frameHeader = 'H'
	frameBatch  = 'B'
	frameEnd    = 'E'

	frameStartBytes = 5
	checksumBytes   = 4
	// maxFrameBytes leaves room for one record that holds many siblings of the largest size.
	maxFrameBytes = 128 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// batchSize keeps a batch within what kv.Archiver.Restore takes.
type batchSize struct{ records, bytes int }

func (s batchSize) admits(r kv.Record) bool {
	return s.records == 0 || s.records < kv.MaxTxnOps && s.bytes+len(r.Key)+len(r.Value) <= kv.MaxValueBytes
}

func (s *batchSize) add(r kv.Record) {
	s.records++
	s.bytes += len(r.Key) + len(r.Value)
}
