package rare

import "testing"

var (
	group = NewGroup("test")
	point = group.Point(1, "a batch was cut short")
)

func TestAPointFiresOnlyWhileItsSeedHasItOn(t *testing.T) {
	group.Use()
	fired := func() (times int64) {
		for range 1000 {
			if point.Limit(100) == 1 {
				times++
			}
		}
		return times
	}
	seen := map[string]bool{}
	for seed := range uint64(30) {
		before := Firings()
		if times := fired(); times != 0 {
			t.Fatalf("the point fired %d times before seed %d was on", times, seed)
		}
		stop := Buggify(seed)
		times := fired()
		stop()
		counted := Counts()["test: buggify: a batch was cut short"]
		if Firings() != before+times || counted != Firings() {
			t.Errorf("%d firings after %d were counted as %d, and as %d passages", times, before, Firings(), counted)
		}
		switch times {
		case 0:
			seen["never"] = true
		case 1000:
			seen["always"] = true
		default:
			seen["at times"] = true
		}
	}
	if len(seen) != 3 {
		t.Errorf("the seeds made the point fire only %v", seen)
	}
}
