package overlay

// An edit changes Go's source at an anchor, which must occur exactly once in the file, or at least once
// if everywhere is set.
type edit struct {
	file, anchor string
	everywhere   bool
	// The text goes before the anchor, after it, or in its place.
	before, after, instead string
}

// edits connects Go's runtime to scheduler.go.txt, whose invariants they cite.
var edits = []edit{
	// Goroutines and timers know their process.
	{
		file: "runtime/runtime2.go", anchor: "\tbubble  *synctestBubble\n",
		after: "\tsimulated bool\n\tsimLocks int32\n\tsimProcess *SimProcess\n",
	},
	{
		file: "runtime/proc.go", anchor: "\t\tnewg.bubble = callergp.bubble\n",
		after: "\t\tnewg.simulated, newg.simProcess = newg.bubble != nil, callergp.simProcess\n",
	},
	{
		file: "runtime/proc.go", anchor: "\tgp.bubble = nil\n",
		after: "\tgp.simulated, gp.simLocks, gp.simProcess = false, 0, nil\n",
	},
	{file: "runtime/time.go", anchor: "\tts *timers\n", after: "\tsimProcess *SimProcess\n"},
	{file: "runtime/time.go", anchor: "\tt.timer.init(nil, nil)\n", after: "\tt.simProcess = getg().simProcess\n"},
	{file: "runtime/time.go", anchor: "\t\tgp.bubble = bubble\n", after: "\t\tgp.simProcess = t.simProcess\n"},
	{file: "runtime/panic.go", anchor: "\tpreprintpanics(&p)\n", before: "\tsimPanicked(p.arg)\n"},

	// The seed chooses who runs (invariants 1 and 2).
	{
		file: "runtime/proc.go", anchor: "func runqput(pp *p, gp *g, next bool) {\n",
		after: "\tif simIntercept(gp) {\n\t\treturn\n\t}\n",
	},
	{
		file: "runtime/proc.go", anchor: "\n\tif bubble != nil {\n\t\tbubble.decActive()\n\t}\n",
		after: "\tsimParked(gp)\n",
	},
	{file: "runtime/proc.go", anchor: "\tgdestroy(gp)\n", after: "\tsimExited(gp)\n"},
	{file: "runtime/proc.go", anchor: "func Gosched() {\n", after: "\tif simGosched() {\n\t\treturn\n\t}\n"},
	{file: "runtime/proc.go", anchor: "func goyield() {\n", after: "\tif simYield() {\n\t\treturn\n\t}\n"},
	{
		file: "runtime/coro.go", anchor: "\tgogo(&gnext.sched)\n",
		before: "\tif gnext.simulated {\n\t\tsim.current.set(gnext)\n\t}\n",
	},

	// A goroutine can be preempted where it takes or releases a mutex.
	{file: "sync/mutex.go", anchor: "import (\n", after: "\t\"runtime\"\n"},
	{file: "sync/mutex.go", anchor: "\tm.mu.Lock()\n", before: "\truntime.SimLocking()\n"},
	{file: "sync/mutex.go", anchor: "\tm.mu.Unlock()\n", after: "\truntime.SimUnlocked()\n"},
	{file: "sync/rwmutex.go", anchor: "import (\n", after: "\t\"runtime\"\n"},
	{file: "sync/rwmutex.go", anchor: "func (rw *RWMutex) RLock() {\n", after: "\truntime.SimLocking()\n"},
	{file: "sync/rwmutex.go", anchor: "func (rw *RWMutex) RUnlock() {\n", after: "\tdefer runtime.SimUnlocked()\n"},

	// A process's timers can fire late.
	{
		file: "runtime/time.go", anchor: "\tif period < 0 {\n",
		before: "\twhen = simDelayTimer(when)\n",
	},

	// Goroutines start with larger stacks, and the heap asks for huge pages, for speed alone.
	{file: "runtime/mem_linux.go", anchor: "\t// Disable huge pages if the GODEBUG", before: "\tsysHugePageOS(v, n)\n"},
	{file: "runtime/stack.go", anchor: "uint32 = fixedStack\n", instead: "uint32 = simLeastStack\n"},
	{file: "runtime/stack.go", anchor: "round2(int32(avg))", instead: "round2(int32(max(avg, simLeastStack)))"},

	// The seed decides everything else that is random (invariant 4).
	{file: "runtime/rand.go", anchor: "func rand() uint64 {\n", after: "\tif true {\n\t\treturn simRand()\n\t}\n"},
	{file: "runtime/select.go", anchor: "cheaprandn(", instead: "simRandn("},
	{file: "runtime/time.go", anchor: "t.rand = cheaprand()", instead: "t.rand = uint32(simRandom())"},
	// Maps hash with fixed keys, and without the AES instructions that only some processors have.
	{file: "runtime/alg.go", anchor: "func alginit() {\n", after: `	for i := range hashkey {
		hashkey[i] = uintptr(simRandom())
	}
	if true {
		return
	}
`},

	// Nothing may depend on the real clock, on when the collector runs, or on an address.
	{
		file: "runtime/sema.go", anchor: "func internal_sync_nanotime() int64 {\n",
		after: "\tif true {\n\t\treturn simNanotime()\n\t}\n",
	},
	{file: "runtime/mgc.go", anchor: "if poolcleanup != nil {", instead: "if false {"},
	// Maps that are keyed by address are laid out by the order of their insertions (see maps.go.txt).
	hashWithoutAddresses("map.go"), hashWithoutAddresses("table.go"),
	hashWithoutAddresses("runtime.go"), hashWithoutAddresses("runtime_fast64.go"),
	{file: mapsFolder + "table.go", anchor: "maxTableCapacity = 1024", instead: "maxTableCapacity = 8192"},
	{file: mapsFolder + "table.go", anchor: "\tit.m = m\n", before: "\tsimCheckOrder(typ, m)\n"},
}

const mapsFolder = "internal/runtime/maps/"

func hashWithoutAddresses(file string) edit {
	return edit{file: mapsFolder + file, anchor: "typ.Hasher(", instead: "simHash(typ, ", everywhere: true}
}
