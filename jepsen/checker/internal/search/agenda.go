package search

// stage says which calls a task lets take effect. Most configurations never get past the first.
type stage uint8

const (
	returningCall stage = iota
	otherCalls
	spareCalls
)

// task is a configuration to expand.
type task struct {
	priority int64
	config   int32
	stage    stage
}

func (t task) before(other task) bool {
	return t.priority > other.priority || t.priority == other.priority && t.config < other.config
}

// agenda is a priority queue of tasks. While the search makes progress each new task is the most
// urgent so far, and goes on a stack at no cost. The other tasks go in a heap.
type agenda struct {
	// stack is sorted, with the most urgent task last.
	stack []task
	heap  taskHeap
}

func (a *agenda) isEmpty() bool { return len(a.stack)+len(a.heap) == 0 }

func (a *agenda) push(t task) {
	if n := len(a.stack); n == 0 || t.before(a.stack[n-1]) {
		a.stack = append(a.stack, t)
	} else {
		a.heap.push(t)
	}
}

func (a *agenda) pop() task {
	n := len(a.stack)
	if n == 0 || len(a.heap) > 0 && a.heap[0].before(a.stack[n-1]) {
		return a.heap.pop()
	}
	t := a.stack[n-1]
	a.stack = a.stack[:n-1]
	return t
}

// taskHeap is a binary heap. container/heap would allocate for each task.
type taskHeap []task

func (a *taskHeap) push(t task) {
	heap := append(*a, t)
	i := len(heap) - 1
	for ; i > 0 && t.before(heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = t
	*a = heap
}

func (a *taskHeap) pop() task {
	heap := *a
	first, last := heap[0], heap[len(heap)-1]
	heap = heap[:len(heap)-1]
	for i := 0; len(heap) > 0; {
		child := 2*i + 1
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if child >= len(heap) || !heap[child].before(last) {
			heap[i] = last
			break
		}
		heap[i], i = heap[child], child
	}
	*a = heap
	return first
}
