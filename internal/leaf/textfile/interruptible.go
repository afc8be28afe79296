package textfile

import (
	"context"
	"io"
)

// Interruptible returns a reader of in that fails with the context's error once ctx ends, even in
// the middle of a read that is waiting on a terminal or a pipe.
func Interruptible(ctx context.Context, in io.Reader) io.Reader {
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(writer, in)
		writer.CloseWithError(err)
	}()
	return reader
}
