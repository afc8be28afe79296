package causalstore

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("causal")

	dependencyAwaited = paths.Path("a request waited for its session's dependencies")
	dependencyMissing = paths.Path("a request was refused for lack of its dependencies")
	writesRelayed     = paths.Path("a node passed on another node's writes")
	originAbandoned   = paths.Path("a restarted node took a new origin before its peers had answered")
	ownWritesLost     = paths.Path("a node found that it had lost writes of its own")
	transferStaged    = paths.Path("a transfer of several pages was staged")

	buggifyShortPage = paths.Point(2, "a page of a transfer was cut after one record")
)
