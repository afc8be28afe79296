//go:build !planted

package planted

// On reports whether a bug is switched on, which in this build it never is.
func On(Bug) bool { return false }
