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

// agenda is a heap of tasks. container/heap would allocate for each one.
type agenda []task

func (a *agenda) push(t task) {
	heap := append(*a, t)
	i := len(heap) - 1
	for ; i > 0 && t.before(heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = t
	*a = heap
}

func (a *agenda) pop() task {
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
