package revstore

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("revtree")

	parentNotLeaf = paths.Path("a write named a parent that was no leaf")
	branchClosed  = paths.Path("a write closed a losing branch")
)
