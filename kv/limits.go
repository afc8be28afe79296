package kv

// The limits of a request. The API enforces them, so a backend may rely on them. A key is also
// valid UTF-8 and not empty.
const (
	MaxKeyBytes      = 1 << 10
	MaxValueBytes    = 1 << 20
	MaxTxnOps        = 128
	MaxTxnBytes      = 2 << 20
	MaxPageItems     = 10_000
	DefaultPageItems = 1_000
	// MaxReplyBytes bounds the values that one reply carries: a page of a scan ends early once it
	// has passed it, and a transaction that would read more is refused.
	MaxReplyBytes = 8 << 20
)

// PageItems returns the most items that the page may hold.
func (r ScanRequest) PageItems() int {
	if r.Limit <= 0 {
		return DefaultPageItems
	}
	return min(r.Limit, MaxPageItems)
}
