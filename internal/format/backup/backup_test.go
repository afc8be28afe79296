package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/kv"
)

// shelf is an archiver that refuses batches which break the contract.
type shelf struct {
	records []kv.Record
	failure error
}

func (s *shelf) Backup(_ context.Context, emit func(kv.Record) error) error {
	for _, r := range s.records {
		if err := emit(r); err != nil {
			return err
		}
	}
	return s.failure
}

func (s *shelf) Restore(_ context.Context, records []kv.Record) error {
	size := 0
	for _, r := range records {
		size += len(r.Key) + len(r.Value)
	}
	if len(records) > kv.MaxTxnOps || len(records) > 1 && size > kv.MaxValueBytes {
		return fmt.Errorf("a batch of %d records and %d bytes", len(records), size)
	}
	s.records = append(s.records, records...)
	return nil
}

func (s *shelf) holds(records []kv.Record) bool {
	return slices.EqualFunc(s.records, records, func(a, b kv.Record) bool {
		return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value)
	})
}

func numbered(count, valueBytes int) (records []kv.Record) {
	for i := range count {
		records = append(records, kv.Record{Key: fmt.Append(nil, i), Value: bytes.Repeat([]byte{byte(i)}, valueBytes)})
	}
	return records
}

func written(t testing.TB, records []kv.Record) []byte {
	var file bytes.Buffer
	if err := Write(t.Context(), &file, "raft", &shelf{records: records}); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestRoundTrip(t *testing.T) {
	for name, records := range map[string][]kv.Record{
		"none":  nil,
		"blank": {{}, {}},
		"many":  numbered(1000, 10),
		"mixed": slices.Concat(numbered(3, 1), numbered(2, 3<<20), numbered(7, 400<<10)),
	} {
		file := written(t, records)
		want := Summary{Backend: "raft", Records: uint64(len(records)), Bytes: int64(len(file))}
		if got, err := Inspect(bytes.NewReader(file), ""); err != nil || got != want {
			t.Errorf("%s: Inspect = %+v, %v; want %+v", name, got, err, want)
		}
		var restored shelf
		err := Restore(t.Context(), bytes.NewReader(file), "raft", &restored)
		if err != nil || !restored.holds(records) {
			t.Errorf("%s: restored %d of %d records: %v", name, len(restored.records), len(records), err)
		}
	}
}

func TestEveryTruncationAndFlippedBitIsRefused(t *testing.T) {
	file := written(t, numbered(130, 1))
	for i := range file {
		if err := Verify(bytes.NewReader(file[:i]), ""); i > 0 && !strings.Contains(fmt.Sprint(err), "cut short") {
			t.Fatalf("cut at %d: %v", i, err)
		}
		damaged := bytes.Clone(file)
		damaged[i] ^= 1 << (i % 8)
		err := Verify(bytes.NewReader(damaged), "")
		if !errors.Is(err, kv.ErrInvalid) || strings.Contains(err.Error(), "newer") {
			t.Fatalf("flip at %d: %v", i, err)
		}
	}
}

func TestRefusalsNameTheReason(t *testing.T) {
	file := written(t, numbered(1, 1))
	var newer bytes.Buffer
	if err := newEncoder(&newer, formatVersion+1, "raft").finish(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		file            []byte
		backend, reason string
	}{
		{nil, "", "empty"},
		{[]byte("key,value\n"), "", "not an Ordo backup"},
		{file, "lww", `of backend "raft", and this cluster runs "lww"`},
		{newer.Bytes(), "", "use a newer ordo"},
		{slices.Concat(file, file), "", "more after its end"},
	} {
		err := Verify(bytes.NewReader(c.file), c.backend)
		if !kv.IsNotApplied(err) || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("got %v, want %q", err, c.reason)
		}
	}
}

func TestPartialRestoreIsInDoubt(t *testing.T) {
	records := numbered(200, 10)
	file := written(t, records)
	var restored shelf
	err := Restore(t.Context(), bytes.NewReader(file[:len(file)-50]), "raft", &restored)
	if err == nil || kv.IsNotApplied(err) || !restored.holds(records[:kv.MaxTxnOps]) {
		t.Errorf("restored %d records: %v", len(restored.records), err)
	}
}

func TestFailedBackupIsNeverWhole(t *testing.T) {
	for _, count := range []int{0, 500} {
		var file bytes.Buffer
		err := Write(t.Context(), &file, "raft", &shelf{records: numbered(count, 1), failure: kv.ErrUnavailable})
		if !errors.Is(err, kv.ErrUnavailable) || (file.Len() == 0) != (count == 0) || Verify(&file, "") == nil {
			t.Errorf("%d records: %v", count, err)
		}
	}
}

func FuzzRestore(f *testing.F) {
	f.Add(written(f, nil), []byte{1, 'k', 1, 'v'})
	f.Add(written(f, numbered(3, 2)), []byte{0, 0, 0})
	f.Fuzz(func(t *testing.T, file, batch []byte) {
		// The second file has true checksums, so that the fuzzer gets past them.
		var framed bytes.Buffer
		e := newEncoder(&framed, formatVersion, "raft")
		e.frame(frameBatch, batch)
		e.records = 1
		if err := e.finish(); err != nil {
			t.Fatal(err)
		}
		for _, file := range [][]byte{file, framed.Bytes()} {
			verdict := Verify(bytes.NewReader(file), "")
			if err := Restore(t.Context(), bytes.NewReader(file), "", &shelf{}); (err == nil) != (verdict == nil) {
				t.Errorf("Verify says %v, and Restore %v", verdict, err)
			}
		}
	})
}
