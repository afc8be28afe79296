package peer

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/rare"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

var (
	paths = rare.NewGroup("peer")

	buggifyUnsent      = paths.Point(30, "a call failed before it was sent")
	buggifyLostReply   = paths.Point(30, "a call failed after its handler had run")
	buggifyLate        = paths.Point(30, "a call or its reply was held up while later ones passed")
	buggifyUnreachable = paths.Point(30, "a node that answers was said to be out of reach")
)

// buggifyDelay waits for 1 ms to 2 s if its point fires.
func buggifyDelay(ctx context.Context) {
	if buggifyLate.Fires() {
		wait.Sleep(ctx, time.Millisecond<<rand.IntN(12))
	}
}
