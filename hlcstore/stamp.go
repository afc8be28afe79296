package hlcstore

import "github.com/ordo-kv/ordo/clock/hlc"

// stamp is a timestamp of either backend. The zero stamp is below every other.
type stamp = hlc.Timestamp

func later(a, b stamp) stamp {
	if a.Less(b) {
		return b
	}
	return a
}

func earlier(a, b stamp) stamp {
	if b.Less(a) {
		return b
	}
	return a
}
