package backup

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Summary describes a whole backup.
type Summary struct {
	Backend string
	Records uint64
	Bytes   int64
}

// Verify reads a backup to its end. It returns kv.ErrInvalid with the reason if the backup is cut
// short, damaged, in a newer format, or not of this backend. An empty backend matches any.
func Verify(r io.Reader, backend string) error {
	_, err := Inspect(r, backend)
	return err
}

// Inspect is Verify, and also says what the backup holds.
func Inspect(r io.Reader, backend string) (Summary, error) {
	return decode(r, backend, func([]kv.Record) error { return nil })
}

// Restore gives a backup's records to a, in order. It passes on no damaged record, but it writes
// what comes before the damage: Verify first. Its error is NotApplied only if nothing was written.
func Restore(ctx context.Context, r io.Reader, backend string, a kv.Archiver) error {
	restored := 0
	_, err := decode(r, backend, func(records []kv.Record) error {
		if err := ctx.Err(); err != nil {
			return kv.ErrTimeout.Refuse("%v", err)
		}
		if err := a.Restore(ctx, records); err != nil {
			return err
		}
		restored += len(records)
		return nil
	})
	if err != nil && restored > 0 {
		cause := kv.AsError(err)
		return cause.Code.InDoubt("the restore stopped after %d records: %s", restored, cause.Detail)
	}
	return err
}

func decode(r io.Reader, backend string, use func([]kv.Record) error) (Summary, error) {
	d := &decoder{from: bufio.NewReaderSize(r, 64<<10)}
	found, err := d.header()
	if err != nil {
		return Summary{}, err
	}
	if backend != "" && found != backend {
		return Summary{}, kv.ErrInvalid.Refuse("the backup is of backend %q, and this cluster runs %q", found, backend)
	}
	for records := uint64(0); ; {
		kind, body, err := d.frame()
		if err != nil {
			return Summary{}, err
		}
		if kind == frameEnd {
			return Summary{Backend: found, Records: records, Bytes: d.offset}, d.end(body, records)
		}
		batch, ok := decodeBatch(body)
		if kind != frameBatch || !ok {
			return Summary{}, d.damaged("a frame is not a batch of records")
		}
		if err := use(batch); err != nil {
			return Summary{}, err
		}
		records += uint64(len(batch))
	}
}

func decodeBatch(body []byte) (batch []kv.Record, ok bool) {
	var size batchSize
	for r := wire.NewReader(body); r.More(); {
		record := kv.Record{Key: r.Bytes(), Value: r.Bytes()}
		if r.Err() != nil || !size.admits(record) {
			return nil, false
		}
		size.add(record)
		batch = append(batch, record)
	}
	return batch, len(batch) > 0
}

type decoder struct {
	from       *bufio.Reader
	checksum   uint32
	offset     int64
	frameStart int64
}

func (d *decoder) header() (backend string, err error) {
	start, err := d.from.Peek(len(magic))
	switch {
	case len(start) == 0 && errors.Is(err, io.EOF):
		return "", kv.ErrInvalid.Refuse("the backup is empty")
	case !strings.HasPrefix(magic, string(start)):
		return "", kv.ErrInvalid.Refuse("this is not an Ordo backup: it starts with %q", start)
	}
	if _, err := d.read(len(magic)); err != nil {
		return "", err
	}
	kind, body, err := d.frame()
	if err != nil {
		return "", err
	}
	r := wire.NewReader(body)
	version := r.Uint()
	if kind == frameHeader && version > formatVersion {
		return "", kv.ErrInvalid.Refuse("the backup has format %d, and this release reads up to %d: use a newer ordo",
			version, formatVersion)
	}
	backend = r.Text()
	if kind != frameHeader || version == 0 || r.Finish() != nil {
		return "", d.damaged("the header cannot be read")
	}
	return backend, nil
}

func (d *decoder) end(body []byte, records uint64) error {
	r := wire.NewReader(body)
	if count := r.Uint(); r.Finish() != nil || count != records {
		return d.damaged(fmt.Sprintf("it holds %d records and should hold %d", records, count))
	}
	_, err := d.from.Peek(1)
	switch {
	case err == nil:
		d.frameStart = d.offset
		return d.damaged("there is more after its end")
	case errors.Is(err, io.EOF):
		return nil
	}
	return d.unreadable(err)
}

// frame returns a body of its own, which an archiver may keep.
func (d *decoder) frame() (kind byte, body []byte, err error) {
	d.frameStart = d.offset
	start, err := d.read(frameStartBytes)
	if err != nil {
		return 0, nil, err
	}
	length := binary.BigEndian.Uint32(start[1:])
	if length > maxFrameBytes {
		return 0, nil, d.damaged("a frame's length is impossible")
	}
	rest, err := d.read(int(length) + checksumBytes)
	if err != nil {
		return 0, nil, err
	}
	body = rest[:length:length]
	d.checksum = crc32.Update(crc32.Update(d.checksum, castagnoli, start), castagnoli, body)
	if d.checksum != binary.BigEndian.Uint32(rest[length:]) {
		return 0, nil, d.damaged("a checksum does not match")
	}
	return start[0], body, nil
}

// read grows its buffer as bytes arrive, because n may come from a damaged length.
func (d *decoder) read(n int) ([]byte, error) {
	buffer := bytes.NewBuffer(make([]byte, 0, min(n, 2*kv.MaxValueBytes)+bytes.MinRead))
	got, err := io.CopyN(buffer, d.from, int64(n))
	d.offset += got
	if err != nil {
		return nil, d.unreadable(err)
	}
	return buffer.Bytes(), nil
}

func (d *decoder) unreadable(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return kv.ErrInvalid.Refuse("the backup is cut short: it ends after %d bytes", d.offset)
	}
	return kv.ErrInvalid.Refuse("the backup cannot be read past byte %d: %v", d.offset, err)
}

func (d *decoder) damaged(how string) error {
	return kv.ErrInvalid.Refuse("the backup is damaged at or after byte %d: %s", d.frameStart, how)
}
