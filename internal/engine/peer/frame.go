package peer

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"runtime"
	"sync"

	"github.com/ordo-kv/ordo/kv"
)

// A frame is a 4-byte length, a kind, an 8-byte call id and a body of that length.
const (
	headerBytes   = 13
	maxBodyBytes  = 32 << 20
	maxQueueBytes = 64 << 20
	// A larger write buffer is dropped after use, so that one burst does not pin memory.
	keptBufferBytes = 1 << 20
	readBufferBytes = 64 << 10
)

type frameKind byte

const (
	frameHello frameKind = iota + 1
	frameCall
	frameReply
	frameFailure
	framePing
)

type frame struct {
	kind frameKind
	id   uint64
	body []byte
}

func appendFrame(buf []byte, kind frameKind, id uint64, prefix, body []byte) []byte {
	buf = binary.BigEndian.AppendUint32(buf, uint32(len(prefix)+len(body)))
	buf = append(buf, byte(kind))
	buf = binary.BigEndian.AppendUint64(buf, id)
	return append(append(buf, prefix...), body...)
}

type frameReader struct {
	from   io.Reader
	limit  uint32
	header [headerBytes]byte
}

func (r *frameReader) next() (frame, error) {
	if _, err := io.ReadFull(r.from, r.header[:]); err != nil {
		return frame{}, err
	}
	size := binary.BigEndian.Uint32(r.header[:])
	if size > r.limit {
		return frame{}, fmt.Errorf("a message of %d bytes is past the limit of %d; is this an Ordo peer address?",
			size, r.limit)
	}
	f := frame{kind: frameKind(r.header[4]), id: binary.BigEndian.Uint64(r.header[5:]), body: make([]byte, size)}
	_, err := io.ReadFull(r.from, f.body)
	return f, err
}

// outbox gathers frames while the previous write is under way. Only its own goroutine writes, so
// a full socket never holds a caller past its deadline.
type outbox struct {
	// mu guards queue, and filled wakes the writing goroutine.
	mu     sync.Mutex
	queue  []byte
	filled chan struct{}
}

func newOutbox() *outbox { return &outbox{filled: make(chan struct{}, 1)} }

// send queues a frame, or refuses it whole.
func (o *outbox) send(kind frameKind, id uint64, prefix, body []byte) *kv.Error {
	size := len(prefix) + len(body)
	if size > maxBodyBytes {
		return kv.ErrTooLarge.Refuse("a message between nodes is limited to %d bytes", maxBodyBytes)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue)+size > maxQueueBytes {
		return kv.ErrOverloaded.Refuse("the queue to a peer is full")
	}
	o.queue = appendFrame(o.queue, kind, id, prefix, body)
	select {
	case o.filled <- struct{}{}:
	default:
	}
	return nil
}

// drain writes until done is closed or a write fails, which closes the connection.
func (o *outbox) drain(conn net.Conn, done <-chan struct{}) {
	var batch []byte
	for {
		select {
		case <-o.filled:
		case <-done:
			return
		}
		// Goroutines that are ready to run add their frames to this write.
		runtime.Gosched()
		o.mu.Lock()
		batch, o.queue = o.queue, batch[:0]
		o.mu.Unlock()
		if len(batch) == 0 {
			continue
		}
		if _, err := conn.Write(batch); err != nil {
			_ = conn.Close()
			return
		}
		if cap(batch) > keptBufferBytes {
			batch = nil
		}
	}
}
