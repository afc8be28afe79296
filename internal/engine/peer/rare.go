package peer

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("peer")

	buggifyUnsent      = paths.Point(30, "a call failed before it was sent")
	buggifyLostReply   = paths.Point(30, "a call failed after its handler had run")
	buggifyLate        = paths.Point(30, "a call or its reply was held up while later ones passed")
	buggifyUnreachable = paths.Point(30, "a node that answers was said to be out of reach")
)
