package remote

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/backup"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

// Archive is a backup in a file. The path "-" means Stdin or Stdout.
type Archive struct {
	Path   string
	Stdin  io.Reader
	Stdout io.Writer
}

// CheckTarget refuses a path that Save should not replace. Whether it can be written shows only then.
func (a Archive) CheckTarget(replace bool) error {
	switch info, err := os.Lstat(a.Path); {
	case a.Path == "-" || err != nil:
		return nil
	case !info.Mode().IsRegular():
		return fmt.Errorf(`%s is not a plain file; name one, or "-" for standard output`, a.Path)
	case !replace:
		return fmt.Errorf("%s exists; --force replaces it", a.Path)
	}
	return nil
}

// Save downloads a backup and verifies it. A file appears only once it is whole.
func (a Archive) Save(ctx context.Context, c *client.Client) (backup.Summary, error) {
	download := func(w io.Writer) error { return c.Backup(ctx, w) }
	if a.Path == "-" {
		return backup.Copy(a.Stdout, download)
	}
	return backup.Save(a.Path, download)
}

// IsPipe reports whether the archive can be read only once.
func (a Archive) IsPipe() bool {
	info, err := os.Stat(a.Path)
	return a.Path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

// Verify reads the whole archive and checks its checksums.
func (a Archive) Verify(ctx context.Context) (summary backup.Summary, err error) {
	err = a.read(ctx, func(r io.Reader) error {
		if summary, err = backup.Inspect(r, ""); err != nil {
			return fmt.Errorf("%s: %w", a.Path, err)
		}
		return nil
	})
	return summary, err
}

// Restore uploads the archive to a cluster.
func (a Archive) Restore(ctx context.Context, c *client.Client, options client.RestoreOptions) error {
	return a.read(ctx, func(r io.Reader) error { return c.Restore(ctx, r, options) })
}

func (a Archive) read(ctx context.Context, use func(io.Reader) error) error {
	from := a.Stdin
	if a.Path != "-" {
		file, err := os.Open(a.Path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		from = file
	}
	unpacked, err := backup.Unpack(textfile.Interruptible(ctx, from))
	if err != nil {
		return fmt.Errorf("%s: %w", a.Path, err)
	}
	return use(unpacked)
}
