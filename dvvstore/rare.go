package dvvstore

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("dvv")

	replicaBehind   = paths.Path("a replica was behind its client's context")
	contextBelieved = paths.Path("a context was accepted although a replica could not confirm it")
	siblingsKept    = paths.Path("a write left siblings")
)
