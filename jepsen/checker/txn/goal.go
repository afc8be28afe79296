package txn

// goal defines a level by the executions that it allows. In all of them the transactions commit in
// one order, which gives the order of each key's versions, and read only what has committed.
type goal struct {
	level level
	// order is what the order of commits must respect.
	order ordering
	// current says which reads must return the latest version.
	current currency
	timing  timing
	// sees says whose writes the other reads must not miss.
	sees visibility
	// anomaly names a breach in a history of lists, where the order of versions is mostly known.
	anomaly string
}

// currency selects the reads that must return the latest version. Its zero value selects none.
type currency uint8

const (
	// cursorReads are the reads of a key that their transaction goes on to write.
	cursorReads currency = iota + 1
	// updaterReads are all the reads of transactions that write.
	updaterReads
	allReads
)

// timing says when a transaction reads.
type timing uint8

const (
	// atCommit: a transaction takes no time.
	atCommit timing = iota
	// atStart: it reads at its start, and commits later.
	atStart
	// atStartFirstWins: the same, and two writers of one key never overlap.
	atStartFirstWins
)

var (
	direct         = route{hops: []uint8{wr}}
	ownSession     = route{hops: []uint8{process}}
	readBefore     = route{hops: []uint8{process, wr}}
	authorsWrites  = route{hops: []uint8{wr, process}}
	authorsSources = route{hops: []uint8{wr, process, wr}}
)

// goals has the strongest first, since an execution that meets one proves all that it implies. The
// levels up to strong-read-committed need no goal: the search for cycles decides them.
var goals = []goal{
	{level: strict, order: realtimeOrder, current: allReads},
	{level: sessionSerializable, order: processOrder, current: allReads},
	{level: serializable, current: allReads},
	{level: realtimeSnapshot, order: realtimeOrder, current: allReads, timing: atStartFirstWins},
	{level: sessionSnapshot, order: processOrder, current: allReads, timing: atStartFirstWins},
	{level: snapshot, current: allReads, timing: atStartFirstWins},
	{level: updateSerializable, current: updaterReads, sees: transitively(wr | ww | rw), anomaly: "G-update"},
	{level: consistentView, current: cursorReads, sees: transitively(wr | ww), anomaly: "G-single"},
	{level: prefix, current: allReads, timing: atStart, anomaly: "long-fork"},
	{level: sessionCausal, order: processOrder, sees: transitively(wr | process), anomaly: "causality-violation"},
	{level: pram, order: processOrder, sees: along(ownSession, readBefore, authorsWrites), anomaly: "PRAM"},
	{level: writesFollowReads, order: processOrder, sees: along(authorsSources), anomaly: "writes-follow-reads"},
	{level: monotonicWrites, order: processOrder, sees: along(authorsWrites), anomaly: "monotonic-writes"},
	{level: monotonicReads, order: processOrder, sees: along(readBefore), anomaly: "monotonic-reads"},
	{level: readYourWrites, order: processOrder, sees: along(ownSession), anomaly: "read-your-writes"},
	{level: causalCerone, sees: transitively(wr), anomaly: "causality-violation"},
	{level: updateAtomic, current: cursorReads, sees: along(direct), anomaly: "G-single"},
	{level: cursorStability, current: cursorReads, anomaly: "G-cursor"},
	{level: monotonicView, sees: transitively(wr | ww).soFar(), anomaly: "G-monotonic"},
	{level: readAtomic, sees: along(direct), anomaly: "fractured-read"},
	{level: monotonicAtomicView, sees: along(direct).soFar(), anomaly: "fractured-read"},
}
