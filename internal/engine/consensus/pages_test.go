package consensus

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

var (
	measurePages = flag.Bool("measure-pages", false, "count what damage does to a log with and without checkPages")
	openDamaged  = flag.String("open-damaged", "", "for -measure-pages: the file that this child process opens")
)

const sampleEntries = 60

// sampleLog returns the used part of a log file whose last transaction added its last entry.
func sampleLog(t *testing.T) []byte {
	path := filepath.Join(t.TempDir(), "sample.log")
	f, err := openLogFile(path)
	if err != nil {
		t.Fatal(err)
	}
	err = f.setValue(ballotKey, []byte{wholeLogFormat, 1, 0, 0})
	for index := uint64(1); index <= sampleEntries; index++ {
		err = errors.Join(err, f.write([]raft.Log{
			{Index: index, Term: 1, Data: bytes.Repeat([]byte{'.'}, 200)},
		}, index))
	}
	whole, readErr := os.ReadFile(path)
	if err := errors.Join(err, readErr, f.close()); err != nil {
		t.Fatal(err)
	}
	return whole[:(len(bytes.TrimRight(whole, "\x00"))/pageBytes+1)*pageBytes]
}

// openUnchecked is openLogFile without checkPages. The entries' checksums are still verified.
func openUnchecked(path string) (*logFile, error) {
	f := &logFile{path: path}
	return f, f.guard(func() (err error) {
		if f.bolt, err = openBolt(path, false); err != nil {
			return err
		}
		return errors.Join(f.scan(), f.close())
	})
}

// This is why checkPages exists. If a later bbolt fails this test, checkPages may be able to go.
func TestBoltAloneForgetsASyncedWrite(t *testing.T) {
	whole, forgetful := sampleLog(t), 0
	for page := range 2 {
		damaged, path := bytes.Clone(whole), filepath.Join(t.TempDir(), "damaged.log")
		damaged[page*pageBytes+metaTxn] ^= 0x40
		if err := os.WriteFile(path, damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := openLogFile(path); err == nil {
			t.Errorf("damage to page %d went unnoticed", page)
		}
		if f, err := openUnchecked(path); err == nil && f.last == sampleEntries-1 {
			forgetful++
		}
	}
	if forgetful != 1 {
		t.Errorf("damage to %d of the two meta pages made bbolt drop the last entry", forgetful)
	}
}

// TestMeasurePages flips one bit at a time near the start of a page, where bbolt keeps its own
// structure. Each file is opened by a child process, because bbolt may kill it.
func TestMeasurePages(t *testing.T) {
	if mode, path, _ := strings.Cut(*openDamaged, ":"); path != "" {
		f, err := map[string]func(string) (*logFile, error){"with": openLogFile, "without": openUnchecked}[mode](path)
		switch {
		case err != nil:
			fmt.Println("outcome: refused")
		case f.last != sampleEntries:
			fmt.Println("outcome: entries lost")
		default:
			fmt.Println("outcome: harmless")
		}
		return
	}
	if !*measurePages {
		t.Skip("run with -measure-pages")
	}
	whole, path := sampleLog(t), filepath.Join(t.TempDir(), "damaged.log")
	rng, counts := rand.New(rand.NewPCG(1, 1)), map[string]int{}
	for range 500 {
		damaged := bytes.Clone(whole)
		damaged[rng.IntN(len(whole)/pageBytes)*pageBytes+rng.IntN(128)] ^= 1 << rng.IntN(8)
		for _, mode := range []string{"with", "without"} {
			if err := os.WriteFile(path, damaged, 0o600); err != nil {
				t.Fatal(err)
			}
			child := exec.Command(os.Args[0], "-test.run=TestMeasurePages", "-test.timeout=5s",
				"-open-damaged="+mode+":"+path)
			output, err := child.Output()
			outcome, _, _ := strings.Cut(strings.TrimPrefix(string(output), "outcome: "), "\n")
			if err != nil {
				outcome = "crashed or hung"
			}
			counts[mode+": "+outcome]++
		}
	}
	t.Log(counts)
	if counts["with: entries lost"]+counts["with: crashed or hung"] > 0 {
		t.Error("checkPages let damage through")
	}
}
