package history

// Operation is a client's invocation together with its completion.
type Operation struct {
	// Invoke and Complete point into the history. Complete is nil if the operation never ended.
	Invoke, Complete *Op
	// Index and EndIndex are their positions in the history. EndIndex is -1 if there is none.
	Index, EndIndex int
	// Session numbers the processes from 0, in order of first appearance.
	Session int
}

// Type returns OK, Fail or Info. An operation that never ended is Info.
func (o Operation) Type() Type {
	if o.Complete == nil {
		return Info
	}
	return o.Complete.Type
}

// F returns the name of the operation.
func (o Operation) F() string {
	if o.Invoke.F == "" && o.Complete != nil {
		return o.Complete.F
	}
	return o.Invoke.F
}

// Value returns the completion's value if the operation is OK, and otherwise the invocation's:
// the completion of an operation that went wrong often holds an error in place of the value.
func (o Operation) Value() Value {
	if o.Type() == OK {
		return o.Complete.Value
	}
	return o.Invoke.Value
}

// IsFinal reports whether the invocation or the completion is marked Final.
func (o Operation) IsFinal() bool { return o.Invoke.Final || o.Complete != nil && o.Complete.Final }

// Precedes reports whether o was acknowledged or refused before other began.
func (o Operation) Precedes(other Operation) bool {
	return o.Type() != Info && o.EndIndex < other.Index
}

// Operations pairs each client's invocations with their completions, in order of invocation, and
// passes over the nemesis. In a history with no invocations at all, each completion is an
// operation that takes no time, with Invoke equal to Complete. Entries that cannot be paired give
// an *Error.
//
// If no entry names a process, all are taken to come from one, unless operations overlap. Those are
// then paired by their f, and each is a session of its own.
func (h History) Operations() ([]Operation, error) {
	invocations := 0
	var clientKinds uint // a bit for each kind of value that names the process of an OK or Fail entry
	for i := range h {
		switch op := &h[i]; {
		case op.Type == Info || op.IsNemesis():
		case op.Type == Invoke:
			invocations++
		default:
			clientKinds |= 1 << op.Process.Kind()
		}
	}
	// An Info entry by a process that has done nothing else is a remark by a nemesis under another name,
	// unless the process is a number. With no invocations it may also be an update that timed out, and
	// to drop that would raise a false alarm, so it stays if the process is named as the clients are.
	isRemark := func(op *Op) bool {
		kind := op.Process.Kind()
		return op.Type == Info && kind != KindInt && (invocations > 0 || clientKinds&(1<<kind) == 0)
	}
	const idle = -1
	operations := make([]Operation, 0, invocations)
	var sessions sessionTable
	var running []int // by session, an index into operations
	for i := range h {
		op := &h[i]
		if op.IsNemesis() {
			continue
		}
		session, seen := sessions.find(op.Process)
		if !seen {
			if isRemark(op) {
				continue
			}
			session = len(running)
			sessions.add(op.Process, session)
			running = append(running, idle)
		}
		switch current := running[session]; {
		case invocations == 0:
			operations = append(operations, Operation{op, op, i, i, session})
		case op.Type == Invoke && current == idle:
			running[session] = len(operations)
			operations = append(operations, Operation{op, nil, i, -1, session})
		case op.Type == Invoke && op.Process.IsNil():
			return h.pairByF(op)
		case op.Type == Invoke:
			return nil, Errorf(op, "process %.60s invokes an operation before its last one has completed", op.Process)
		case current == idle:
			return nil, Errorf(op, "process %.60s completes an operation that it did not invoke", op.Process)
		default:
			o := &operations[current]
			if op.F != o.Invoke.F && op.F != "" && o.Invoke.F != "" {
				return nil, Errorf(op, "process %.60s invoked %.60q but completes %.60q", op.Process, o.Invoke.F, op.F)
			}
			o.Complete, o.EndIndex = op, i
			running[session] = idle
		}
	}
	return operations, nil
}

// pairByF pairs the entries of a history that names no processes. That is unambiguous as long as
// no two operations in progress have the same f. overlapping is the first invocation that overlaps.
func (h History) pairByF(overlapping *Op) ([]Operation, error) {
	var operations []Operation
	running := make(map[string]int) // by f, an index into operations
	for i := range h {
		op := &h[i]
		switch current, busy := running[op.F]; {
		case op.IsNemesis():
		case !op.Process.IsNil() || op.F == "" || busy == (op.Type == Invoke):
			return nil, Errorf(overlapping, "operations overlap, so each entry needs a process")
		case op.Type == Invoke:
			running[op.F] = len(operations)
			operations = append(operations, Operation{op, nil, i, -1, len(operations)})
		default:
			operations[current].Complete, operations[current].EndIndex = op, i
			delete(running, op.F)
		}
	}
	return operations, nil
}

// sessionTable maps processes to sessions. Nearly all are small integers, which need no hashing.
type sessionTable struct {
	small  []int // the session plus one
	others map[Key]int
}

func smallProcess(process Value) (int, bool) {
	const limit = 1 << 16
	n, ok := process.Int()
	return int(n), ok && 0 <= n && n < limit
}

func (t *sessionTable) find(process Value) (session int, found bool) {
	if n, small := smallProcess(process); small && n < len(t.small) {
		return t.small[n] - 1, t.small[n] > 0
	}
	session, found = t.others[process.Key()]
	return session, found
}

func (t *sessionTable) add(process Value, session int) {
	if n, small := smallProcess(process); small {
		t.small = append(t.small, make([]int, max(n+1-len(t.small), 0))...)
		t.small[n] = session + 1
		return
	}
	if t.others == nil {
		t.others = make(map[Key]int)
	}
	t.others[process.Key()] = session
}
