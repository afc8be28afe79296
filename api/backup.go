package api

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"syscall"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/internal/format/backup"
	"github.com/ordo-kv/ordo/kv"
)

const (
	streamBuffer    = 64 << 10
	maxRestoreBytes = 64 << 30
)

func (c *call) archiver() (kv.Archiver, error) {
	archiver, ok := c.store.(kv.Archiver)
	if !ok {
		return nil, kv.ErrUnsupported.Refuse("this store has no backups")
	}
	return archiver, nil
}

// streamBackup buffers the start of the stream, so that a backup that fails at once gets a proper
// error. One that fails later has its connection broken.
func streamBackup(c *call) error {
	archiver, err := c.archiver()
	if err != nil {
		return err
	}
	if c.request.Method == http.MethodHead {
		return c.send(http.StatusOK, typeBytes, nil)
	}
	out := bufio.NewWriterSize(download{c}, streamBuffer)
	if err := backup.Write(c.ctx, out, c.Backend, archiver); err != nil {
		return err
	}
	defer c.allowWrite()
	return out.Flush()
}

// download is a reply of any length, to a client that must keep reading.
type download struct{ *call }

func (d download) Write(p []byte) (int, error) {
	if !d.gin.Writer.Written() {
		d.begin(http.StatusOK, typeBytes)
	}
	d.allowWrite()
	defer d.liftWriteDeadline()
	n, err := d.gin.Writer.Write(p)
	if err != nil {
		return n, kv.ErrTimeout.Refuse("the client stopped reading: %v", err)
	}
	return n, nil
}

// upload is a request body of any length, from a client that must keep sending.
type upload struct{ *call }

func (u upload) Read(p []byte) (int, error) {
	if u.ctx.Err() != nil {
		return 0, u.brokenBody(os.ErrDeadlineExceeded)
	}
	u.readBy(time.Now().Add(u.StallTimeout))
	n, err := u.request.Body.Read(p)
	switch {
	case errors.Is(err, io.EOF):
		u.bodyRead = true
		u.readBy(time.Time{})
	case err != nil:
		err = u.brokenBody(err)
	}
	return n, err
}

// restore writes nothing until the whole backup has arrived and been verified.
func restore(c *call) error {
	archiver, err := c.archiver()
	if err != nil {
		return err
	}
	overwrite, err := c.query.flag(paramOverwrite)
	if err != nil {
		return err
	}
	if !c.restoring.TryLock() {
		return kv.ErrConflict.Refuse("this node is already restoring a backup")
	}
	defer c.restoring.Unlock()
	spool, err := os.CreateTemp(c.SpoolDir, "ordo-restore-")
	if err != nil {
		return spoolError(err)
	}
	// A file without a name is freed even if the node is killed.
	if os.Remove(spool.Name()) != nil {
		defer func() { _ = os.Remove(spool.Name()) }()
	}
	defer func() { _ = spool.Close() }()
	size, err := io.Copy(spool, io.LimitReader(upload{c}, maxRestoreBytes+1))
	if err != nil {
		return spoolError(err)
	}
	if size > maxRestoreBytes {
		return kv.ErrTooLarge.Refuse("a backup is limited to %d GiB", maxRestoreBytes>>30)
	}
	if err := backup.Verify(io.NewSectionReader(spool, 0, size), c.Backend); err != nil {
		return kv.ErrInvalid.Refuse("%s", kv.AsError(err).Detail)
	}
	if !overwrite {
		if err := c.checkEmpty(); err != nil {
			return err
		}
	}
	if err := backup.Restore(c.ctx, io.NewSectionReader(spool, 0, size), c.Backend, archiver); err != nil {
		// Earlier batches may have been written even if the last one was not, so the outcome is unknown.
		failure := kv.AsError(err)
		return failure.Code.InDoubt("the restore stopped part way, and can be repeated with overwrite: %s",
			failure.Detail)
	}
	return c.sendDone()
}

func spoolError(err error) error {
	if known, ok := errors.AsType[*kv.Error](err); ok {
		return known
	}
	code := kv.ErrInternal
	if errors.Is(err, syscall.ENOSPC) {
		code = kv.ErrNoSpace
	}
	return code.Refuse("cannot keep the backup while it is verified: %v", err)
}

func (c *call) checkEmpty() error {
	req := kv.ScanRequest{Limit: 1}
	for {
		ctx, cancel := context.WithTimeout(c.ctx, apijson.DefaultTimeout)
		page, err := c.store.Scan(ctx, req)
		cancel()
		switch {
		case err != nil:
			failure := kv.AsError(err)
			return failure.Code.Refuse("cannot tell whether the cluster is empty: %s", failure.Detail)
		case len(page.Items) > 0:
			return kv.ErrConflict.Refuse("the cluster already has keys; overwrite merges the backup into them")
		case page.Next == "":
			return nil
		}
		req.After = page.Next
	}
}
