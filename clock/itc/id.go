package itc

// id is a part of an interval: nil for none of it, whole for all, or else a part of each half.
// Ids are in normal form, so the halves are never both nil or both whole.
type id struct {
	left, right *id
}

var whole = &id{}

func newID(left, right *id) *id {
	if left == right && (left == nil || left == whole) {
		return left
	}
	return &id{left, right}
}

func (i *id) split() (*id, *id) {
	switch {
	case i == nil:
		return nil, nil
	case i == whole:
		return &id{left: whole}, &id{right: whole}
	case i.left == nil:
		a, b := i.right.split()
		return &id{right: a}, &id{right: b}
	case i.right == nil:
		a, b := i.left.split()
		return &id{left: a}, &id{left: b}
	}
	return &id{left: i.left}, &id{right: i.right}
}

// sum returns the union of two ids, and whether they were disjoint.
func (i *id) sum(j *id) (*id, bool) {
	switch {
	case i == nil:
		return j, true
	case j == nil:
		return i, true
	case i == whole || j == whole:
		return nil, false
	}
	left, leftOK := i.left.sum(j.left)
	right, rightOK := i.right.sum(j.right)
	return newID(left, right), leftOK && rightOK
}
