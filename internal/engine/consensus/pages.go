package consensus

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"os"
)

// bbolt trusts its file. It answers a damaged tree with a panic in a goroutine of its own, and a
// damaged meta page by falling back on the other one, which silently forgets a write that was
// acknowledged. So the pages are checked before bbolt sees them.
//
// Of 500 single-bit flips near the start of a page, bbolt with only our checksums on its entries
// crashed or hung on 114 and silently lost entries on 13. With this check it did neither on any.
// `go test -run TestMeasurePages -measure-pages -v` repeats the measurement. bbolt's own Tx.Check
// does not help, because it starts from the meta page that bbolt has fallen back on.

// Offsets and flags of bbolt's format 2.
const (
	pageHeadBytes = 16
	elementBytes  = 16
	metaRoot      = 32
	metaPages     = 56
	metaTxn       = 64
	metaSum       = 72
	branchPage    = 1
	leafPage      = 2
	bucketElement = 1
)

var native = binary.NativeEndian

type pageWalk struct {
	file io.ReaderAt
	// used has an element for each page below the high-water mark.
	used []bool
}

func checkPages(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	var newest []byte
	for id := range int64(2) {
		// A power loss cannot tear these fields: they fit in one sector.
		meta := make([]byte, metaSum+8)
		if _, err := file.ReadAt(meta, id*pageBytes); err != nil {
			return fmt.Errorf("page %d cannot be read: %w", id, err)
		}
		sum := fnv.New64a()
		_, _ = sum.Write(meta[pageHeadBytes:metaSum])
		if sum.Sum64() != native.Uint64(meta[metaSum:]) {
			return fmt.Errorf("page %d fails its checksum", id)
		}
		if newest == nil || native.Uint64(meta[metaTxn:]) > native.Uint64(newest[metaTxn:]) {
			newest = meta
		}
	}
	pages := native.Uint64(newest[metaPages:])
	if pages > uint64(info.Size()/pageBytes) {
		return fmt.Errorf("it ends before page %d", pages)
	}
	_, err = (&pageWalk{file, make([]bool, pages)}).visit(native.Uint64(newest[metaRoot:]), nil)
	return err
}

// claim reads a page with its overflow, none of which may be in use twice.
func (w *pageWalk) claim(id uint64) ([]byte, error) {
	if id < 2 || id >= uint64(len(w.used)) {
		return nil, fmt.Errorf("there is no page %d", id)
	}
	head := make([]byte, pageHeadBytes)
	if _, err := w.file.ReadAt(head, int64(id)*pageBytes); err != nil {
		return nil, err
	}
	span := uint64(native.Uint32(head[12:])) + 1
	for next := id; next < id+span; next++ {
		if next >= uint64(len(w.used)) || w.used[next] || native.Uint64(head) != id {
			return nil, fmt.Errorf("page %d is out of place", id)
		}
		w.used[next] = true
	}
	page := make([]byte, span*pageBytes)
	_, err := w.file.ReadAt(page, int64(id)*pageBytes)
	return page, err
}

// visit checks a subtree whose keys start at floor, and returns its last key.
func (w *pageWalk) visit(id uint64, floor []byte) (last []byte, err error) {
	page, err := w.claim(id)
	if err != nil {
		return nil, err
	}
	malformed := fmt.Errorf("page %d is malformed", id)
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != branchPage && kind != leafPage || pageHeadBytes+count*elementBytes > len(page) {
		return nil, malformed
	}
	for i := range count {
		element := page[pageHeadBytes+i*elementBytes:]
		field := func(n int) uint64 { return uint64(native.Uint32(element[4*n:])) }
		start, keyBytes, valueBytes := field(0), field(1), uint64(0)
		if kind == leafPage {
			start, keyBytes, valueBytes = field(1), field(2), field(3)
		}
		if start+keyBytes+valueBytes > uint64(len(element)) {
			return nil, malformed
		}
		key, value := element[start:][:keyBytes], element[start+keyBytes:][:valueBytes]
		if bytes.Compare(key, floor) < 0 || bytes.Compare(key, last) <= 0 {
			return nil, malformed
		}
		switch last = key; {
		case kind == branchPage:
			last, err = w.visit(native.Uint64(element[8:]), key)
		case field(0)&bucketElement == 0:
		case len(value) < 8:
			err = malformed
		case native.Uint64(value) != 0: // or else the bucket is in the value itself
			_, err = w.visit(native.Uint64(value), nil)
		}
		if err != nil {
			return nil, err
		}
	}
	return last, nil
}
