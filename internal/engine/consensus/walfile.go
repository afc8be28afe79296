package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// The WAL's file is a header sector and then one lap of sectors. Each sector has a checksum, a number
// and a payload. Sector n lies at n modulo the length of a lap, and the header's number is the WAL's id.
// The header's payload has the format, the length of a lap, and the sector at which the last start began.
// A record is a length and that many bytes, in the payloads of sectors of its own.
//
// A disk writes a sector whole or not at all. So a write that a power loss has cut short leaves sound
// sectors with the numbers of an earlier lap, and a sector that fails its checksum is always damage.
// The file is written out in full when it is created, so that a sync has no metadata to write.
const (
	walName   = "logs.wal"
	walFormat = 1

	sectorBytes     = 512
	sectorHeadBytes = crc32.Size + 8
	payloadBytes    = sectorBytes - sectorHeadBytes
	lengthBytes     = 4

	lapSectors = 4096
	// A simulated disk has short laps, because it copies the file at each sync, and so that laps end often.
	simulatedLapSectors = 64
)

var errDamagedWAL = errors.New("a sector is missing or fails its checksum")

// walRecord is a run of one group's entries, encoded as a request to append them.
type walRecord struct {
	sector  uint64
	request []byte
}

// OpenWAL opens the write-ahead log that the node's groups share, or creates it. It replaces a damaged
// one, and the groups that needed it then find that they have lost data.
func OpenWAL(env backend.Env) (*WAL, error) {
	on, sectors := vfs.Default, uint64(lapSectors) // the log files are on the host too
	if env.SimulatedDisk {
		on, sectors = env.FS, simulatedLapSectors
	}
	path := on.PathJoin(env.Dir, walName)
	w, err := readWAL(on, path)
	if errors.Is(err, errDamagedWAL) {
		env.Log.Warn("the write-ahead log is damaged, and is set aside", "path", path+orphanSuffix, "cause", err)
		if err = on.Rename(path, path+orphanSuffix); err == nil {
			err = fs.ErrNotExist
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		if err = createWAL(backend.Files{FS: on}, path, sectors); err == nil {
			w, err = readWAL(on, path)
		}
	}
	if err == nil {
		w.env = env
		w.file, err = on.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	if err := w.recordStart(); err != nil {
		return nil, errors.Join(fmt.Errorf("write %s: %w", path, err), w.Close())
	}
	return w, nil
}

// recordStart durably moves the WAL's end to a new lap. Every group links its log file to that end, so
// each can tell a copy of the WAL from before this start, even if it has made no checkpoint since.
// The lap that was found stays ended, since sectors of an unfinished write may lie past its last record.
func (w *WAL) recordStart() error {
	w.next = (w.foundEnd/w.sectors + 1) * w.sectors
	w.synced, w.lapEnd = w.next, w.next
	if _, err := w.file.WriteAt(headerSector(w.id, w.sectors, w.next), 0); err != nil {
		return err
	}
	// This also covers the writes that a killed process left readable but not durable.
	return w.file.SyncData()
}

// createWAL writes one page at a time. Linux would cache a larger write as one large folio, and then
// walk through all of it at each small write and sync.
func createWAL(on atomicfile.FS, path string, sectors uint64) error {
	draft, err := on.Create(path + atomicfile.DraftSuffix)
	if err != nil {
		return err
	}
	for page := range slices.Chunk(blankWAL(sectors), pageBytes) {
		if _, err = draft.Write(page); err != nil {
			break
		}
	}
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return atomicfile.Publish(on, path+atomicfile.DraftSuffix, path)
}

func headerSector(id, sectors, start uint64) []byte {
	var header wire.Writer
	header.Uint(walFormat)
	header.Uint(sectors)
	header.Uint(start)
	return appendSector(nil, id, header)
}

func blankWAL(sectors uint64) []byte {
	data := headerSector(rand.Uint64()|1, sectors, 0)
	for number := range sectors {
		data = appendSector(data, number, nil)
	}
	return data
}

func readWAL(on vfs.FS, path string) (*WAL, error) {
	file, err := on.Open(path, vfs.RandomReadsOption) // reading ahead would make large folios too
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	w := &WAL{path: path, found: map[string][]walRecord{}, holders: map[string]chan<- struct{}{}}
	return w, w.parse(data)
}

// parse finds the records of the latest lap, and the WAL's end.
func (w *WAL) parse(data []byte) error {
	id, header, sound := sectorAt(data, 0)
	if !sound {
		return errDamagedWAL
	}
	r := wire.NewReader(header)
	if format := r.Uint(); format != walFormat {
		return fmt.Errorf("it has format %d, and this release reads format %d: use a newer ordo", format, walFormat)
	}
	if w.id, w.sectors = id, r.Uint(); w.sectors == 0 || w.sectors != uint64(len(data)/sectorBytes)-1 {
		return errDamagedWAL
	}
	lastStart := r.Uint()
	for slot := range w.sectors {
		if number, _, sound := sectorAt(data, 1+slot); sound {
			w.next = max(w.next, number/w.sectors*w.sectors)
		}
	}
	for {
		record, err := w.recordAt(data, w.next)
		if err != nil || len(record) == 0 {
			w.foundEnd = max(w.next, lastStart)
			return err
		}
		r := wire.NewReader(record)
		group := r.Text()
		w.found[group], w.holders[group] = append(w.found[group], walRecord{w.next, r.Rest()}), nil
		w.next += sectorsFor(len(record))
	}
}

// recordAt returns nothing if no record was written whole at that sector.
func (w *WAL) recordAt(data []byte, first uint64) ([]byte, error) {
	var joined []byte
	for want := first; ; want++ {
		number, payload, sound := sectorAt(data, 1+want%w.sectors)
		if !sound {
			return nil, errDamagedWAL
		}
		if number != want {
			return nil, nil
		}
		joined = append(joined, payload...)
		if end := lengthBytes + uint64(binary.BigEndian.Uint32(joined)); uint64(len(joined)) >= end {
			return joined[lengthBytes:end], nil
		}
	}
}

// sectorAt decodes the sector at a place in the file.
func sectorAt(data []byte, place uint64) (number uint64, payload []byte, sound bool) {
	if place >= uint64(len(data)/sectorBytes) {
		return 0, nil, false
	}
	sector := data[place*sectorBytes:][:sectorBytes]
	sound = binary.BigEndian.Uint32(sector) == crc32.Checksum(sector[crc32.Size:], castagnoli)
	return binary.BigEndian.Uint64(sector[crc32.Size:]), sector[sectorHeadBytes:], sound
}

func appendSector(to []byte, number uint64, payload []byte) []byte {
	to = append(to, make([]byte, sectorBytes)...)
	sector := to[len(to)-sectorBytes:]
	binary.BigEndian.PutUint64(sector[crc32.Size:], number)
	copy(sector[sectorHeadBytes:], payload)
	binary.BigEndian.PutUint32(sector, crc32.Checksum(sector[crc32.Size:], castagnoli))
	return to
}

func sectorsFor(recordBytes int) uint64 {
	return uint64(lengthBytes+recordBytes+payloadBytes-1) / payloadBytes
}

// appendRecord appends the sectors of a record, numbered from first.
func appendRecord(to []byte, first uint64, record []byte) []byte {
	taken := min(len(record), payloadBytes-lengthBytes)
	opening := binary.BigEndian.AppendUint32(make([]byte, 0, payloadBytes), uint32(len(record)))
	to = appendSector(to, first, append(opening, record[:taken]...))
	for number := first + 1; taken < len(record); number, taken = number+1, taken+payloadBytes {
		to = appendSector(to, number, record[taken:min(taken+payloadBytes, len(record))])
	}
	return to
}

// writeSectors durably writes the sectors that come before the one numbered end.
func (w *WAL) writeSectors(sectors []byte, end uint64) error {
	if _, err := w.file.WriteAt(sectors, int64(1+end%w.sectors)*sectorBytes-int64(len(sectors))); err != nil {
		return err
	}
	return w.file.SyncData()
}
