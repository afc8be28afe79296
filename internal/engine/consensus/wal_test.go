package consensus

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
)

func openTestWAL(t *testing.T, disk vfs.FS) *WAL {
	t.Helper()
	w, err := OpenWAL(backend.Env{
		FS: disk, SimulatedDisk: true, Disk: new(backend.DiskMonitor), Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	return w
}

// appendText appends a record of that text, and reports whether it fitted.
func appendText(t *testing.T, w *WAL, group, text string, checkpoint chan struct{}) bool {
	record := slices.Concat([]byte{byte(len(group))}, []byte(group+text))
	written, err := w.append(t.Context(), group, record, checkpoint)
	if err != nil {
		t.Error(err)
	}
	return written
}

func foundTexts(w *WAL, group string) (texts []string) {
	for _, record := range w.found[group] {
		texts = append(texts, string(record.request))
	}
	return texts
}

func readFile(t *testing.T, disk vfs.FS, path string) []byte {
	t.Helper()
	file, err := disk.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(file)
	if err := errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t *testing.T, disk vfs.FS, path string, data []byte) {
	t.Helper()
	file, err := disk.Create(path, vfs.WriteCategoryUnspecified)
	if err == nil {
		_, err = file.Write(data)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Each round ends with a write of which a random set of sectors reaches the disk.
func TestTornWritesLoseOnlyTheUnfinishedRecord(t *testing.T) {
	disk, rng := vfs.NewMem(), rand.New(rand.NewPCG(1, 2))
	w := openTestWAL(t, disk)
	id := w.id
	for round := range 300 {
		w.release("g")
		var synced []string
		text := func() string { return fmt.Sprint(round, len(synced), strings.Repeat("x", rng.IntN(4*sectorBytes))) }
		for range rng.IntN(4) {
			synced = append(synced, text())
			appendText(t, w, "g", synced[len(synced)-1], nil)
		}
		link, before, last := w.link(), readFile(t, disk, walName), text()
		appendText(t, w, "g", last, nil)
		whole := readFile(t, disk, walName)
		torn := bytes.Clone(whole)
		for at := 0; at < len(torn); at += sectorBytes {
			if rng.IntN(3) == 0 {
				copy(torn[at:at+sectorBytes], before[at:])
			}
		}
		writeFile(t, disk, walName, torn)
		if bytes.Equal(torn, whole) {
			synced = append(synced, last)
		}
		w = openTestWAL(t, disk)
		// If no sector of a new lap reached the disk, the records of the lap before are found again.
		sameLap := len(synced) > 0 || !bytes.Equal(torn, before)
		if got := foundTexts(w, "g"); sameLap && !slices.Equal(got, synced) {
			t.Fatalf("round %d: found %d records, want %d", round, len(got), len(synced))
		}
		if w.id != id || w.link().sector < link.sector {
			t.Fatalf("round %d: the WAL went from %v to %v", round, link, w.link())
		}
	}
}

func TestDamagedWALIsReplacedOrHarmless(t *testing.T) {
	disk := vfs.NewMem()
	w := openTestWAL(t, disk)
	want := []string{"short", strings.Repeat("long", sectorBytes), "last"}
	for _, text := range want {
		appendText(t, w, "g", text, nil)
	}
	whole := readFile(t, disk, walName)
	cases := [][]byte{nil, whole[:len(whole)/2], make([]byte, len(whole))}
	for at := 0; at < 12*sectorBytes; at += 7 {
		cases = append(cases, bytes.Clone(whole))
		cases[len(cases)-1][at] ^= 1 << (at % 8)
	}
	for i, damaged := range cases {
		writeFile(t, disk, walName, damaged)
		if got := openTestWAL(t, disk); got.id == w.id && !slices.Equal(foundTexts(got, "g"), want) {
			t.Fatalf("case %d passed for the same WAL, with the records %.10q", i, foundTexts(got, "g"))
		}
	}
}

func FuzzWAL(f *testing.F) {
	f.Add(uint64(8), []byte("\x00\x00\x00\x03\x01gx"))
	f.Fuzz(func(t *testing.T, first uint64, payloads []byte) {
		data := blankWAL(8)
		for slot := uint64(0); slot < 8 && len(payloads) > 0; slot++ {
			taken := min(len(payloads), payloadBytes)
			copy(data[(1+slot)*sectorBytes:], appendSector(nil, first+slot, payloads[:taken]))
			payloads = payloads[taken:]
		}
		w := &WAL{found: map[string][]walRecord{}, holders: map[string]chan<- struct{}{}}
		if err := w.parse(data); err != nil {
			t.Fatalf("sound sectors gave %v", err)
		}
	})
}

func TestLapIsNotOverwrittenBeforeEveryCheckpoint(t *testing.T) {
	disk, asked := vfs.NewMem(), make(chan struct{}, 1)
	w := openTestWAL(t, disk)
	appendText(t, w, "idle", "the only copy", asked)
	for appendText(t, w, "busy", "filler", nil) {
	}
	w.release("busy")
	if appendText(t, w, "busy", "too soon", nil) || len(asked) == 0 {
		t.Fatal("the WAL did not wait for the idle group's checkpoint, or did not ask for it")
	}
	if got := foundTexts(openTestWAL(t, disk), "idle"); !slices.Equal(got, []string{"the only copy"}) {
		t.Fatalf("found %q", got)
	}
	w.release("idle")
	if !appendText(t, w, "busy", "in the next lap", nil) {
		t.Fatal("no new lap began")
	}
}

func TestGroupsShareASync(t *testing.T) {
	var syncs atomic.Int64
	w := openTestWAL(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWriteAt {
			syncs.Add(1)
		}
		return nil
	})))
	syncs.Store(0)   // opening has written the header
	w.writing.Lock() // as if a sync were under way
	var groups sync.WaitGroup
	for _, group := range []string{"a", "b", "c"} {
		groups.Go(func() { appendText(t, w, group, "entry", nil) })
	}
	cluster{t: t}.until("all three are queued", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return len(w.holders) == 3
	})
	w.writing.Unlock()
	if groups.Wait(); syncs.Load() != 1 {
		t.Fatalf("three groups took %d writes", syncs.Load())
	}
}

// crash stops a node as a power loss would, and returns a copy of what is left.
func crash(n *node) *vfs.MemFS {
	n.PowerLoss(rand.New(rand.NewPCG(1, 1)))
	return copyOf(n.Disk)
}

func TestEntriesSurviveInTheWALAcrossLaps(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: inMemory})
	n := c.Nodes[0]
	var want []string
	for round := range 6 {
		for range simulatedLapSectors * round / 3 {
			want = append(want, fmt.Sprint("command ", len(want)))
			c.commit(0, c.Nodes, want[len(want)-1])
		}
		c.commit(1, c.Nodes, fmt.Sprint(round))
		crash(n)
		n.Start()
		if got, other := slices.Compact(c.agreed(0)), slices.Compact(c.agreed(1)); !slices.Equal(got, want) ||
			len(other) != round+1 {
			t.Fatalf("round %d: the groups have %d of %d commands, and %q", round, len(got), len(want), other)
		}
	}
}

func TestTruncatedEntriesAreNotReplayed(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: inMemory})
	n := c.Nodes[0]
	c.commit(0, c.Nodes, "kept")
	kept := on(n).Applied().Index
	c.commit(0, c.Nodes, "dropped")
	c.must(on(n).log.remove(kept+1, kept+100))
	crash(n)
	n.Start()
	if got := slices.Compact(c.agreed(0)); !slices.Equal(got, []string{"kept"}) {
		t.Fatalf("got %q", got)
	}
}

// Release 1 knows of no WAL. It must refuse a log that continues there, and can read one that does not.
func TestLogStatesTheNewerFormatOnlyWhileItNeedsTheWAL(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: inMemory})
	n := c.Nodes[0]
	format := func() uint64 {
		file, err := openFlatLogFile(n.Disk, pathOf(n, "a.log"))
		c.must(err)
		ballot, err := file.value(ballotKey)
		c.must(errors.Join(err, file.close()))
		return ballot.Uint()
	}
	crash(n)
	crashed := format()
	n.Start()
	n.Stop()
	if stopped := format(); crashed != linkedLogFormat || stopped != wholeLogFormat {
		t.Fatalf("the format is %d after a crash, and %d after a clean stop", crashed, stopped)
	}
}

func TestLogAndWALThatDoNotFitAreALoss(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: inMemory})
	n := c.Nodes[0]
	c.commit(0, c.Nodes, "early")
	older := copyOf(n.Disk)
	for range 2*simulatedLapSectors + 10 {
		c.commit(0, c.Nodes, "late")
	}
	left, wal, log := crash(n), pathOf(n, walName), pathOf(n, "a.log")
	for want, damage := range map[string]func(){
		"a.log continues in a write-ahead log": func() { c.must(n.Disk.Remove(wal)) },
		"that is missing or damaged":           func() { writeFile(t, n.Disk, wal, []byte("damaged")) },
		walName + " is older than":             func() { writeFile(t, n.Disk, wal, readFile(t, older, wal)) },
		"a.log is older than":                  func() { writeFile(t, n.Disk, log, readFile(t, older, log)) },
	} {
		n.Disk = copyOf(left)
		damage()
		for range 2 {
			if err := n.TryStart(); err == nil || !strings.Contains(err.Error(), want) {
				t.Fatalf("got %v, want %q", err, want)
			}
		}
	}

	// After a clean stop, the log files are whole.
	n.Disk = left
	n.Start()
	want := c.agreed(0)
	n.Stop()
	c.must(n.Disk.Remove(wal))
	n.Start()
	if got := c.agreed(0); !slices.Equal(got, want) {
		t.Fatalf("%d of %d commands are left", len(got), len(want))
	}
}
