package disk

import (
	"errors"
	"io"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// createDurably makes an empty file whose name survives a power loss.
func createDurably(t *testing.T, d *Disk) vfs.File {
	t.Helper()
	file, err := d.Mount().Create("/log", vfs.WriteCategoryUnspecified)
	must(t, err)
	root, err := d.Mount().OpenDir("/")
	must(t, err)
	must(t, root.Sync())
	return file
}

func write(t *testing.T, file vfs.File, text string) {
	t.Helper()
	_, err := file.Write([]byte(text))
	must(t, err)
}

func content(t *testing.T, d *Disk) string {
	t.Helper()
	file, err := d.Mount().Open("/log")
	must(t, err)
	data, err := io.ReadAll(file)
	must(t, err)
	return string(data)
}

func TestPowerLossDropsAWriteWhoseSyncHasNotReturned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := New(time.Millisecond)
		file := createDurably(t, d)
		write(t, file, "synced")
		must(t, file.Sync())
		d.SetFault(host.DiskFault{Hung: true})
		write(t, file, ", and not")
		returned := make(chan error, 1)
		go func() { returned <- file.Sync() }()
		time.Sleep(time.Hour)
		if len(returned) > 0 || d.Affected() != 1 {
			t.Fatalf("the sync did not hang: %d operations were affected", d.Affected())
		}
		if got := content(t, d); got != "synced, and not" {
			t.Errorf("a new process reads %q before the power loss", got)
		}
		d.LosePower(0)
		d.SetFault(host.DiskFault{})
		must(t, <-returned)
		if got := content(t, d); got != "synced" {
			t.Errorf("a new process reads %q after the power loss", got)
		}
	})
}

func TestAFullDiskRefusesWritesUntilItRecovers(t *testing.T) {
	d := New(0)
	file := createDurably(t, d)
	d.SetFault(host.DiskFault{Full: true})
	if _, err := file.Write([]byte("refused")); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("the write gave %v", err)
	}
	if usage, _ := d.Mount().GetDiskUsage("/"); usage.AvailBytes != 0 {
		t.Errorf("the disk reports %d free bytes", usage.AvailBytes)
	}
	d.SetFault(host.DiskFault{})
	write(t, file, "taken")
	if got := content(t, d); got != "taken" || d.Bytes("/") != 5 {
		t.Errorf("the disk holds %q in %d bytes", got, d.Bytes("/"))
	}
}
