//go:build planted

package planted

import "os"

var chosen = Bug(os.Getenv(Variable))

// On reports whether a bug is switched on.
func On(bug Bug) bool { return bug == chosen }
