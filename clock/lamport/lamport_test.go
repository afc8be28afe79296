package lamport_test

import (
	"errors"
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/ordo-kv/ordo/clock/lamport"
)

func Example() {
	a, b := lamport.New("a"), lamport.New("b")
	a.Now()
	sent := a.Now()
	if err := b.Update(sent); err != nil {
		log.Fatal(err)
	}
	received := b.Now()
	fmt.Println(sent, received, sent.Less(received))
	// Output: 2@a 3@b true
}

func TestUpdateRefusesStampsTooFarAhead(t *testing.T) {
	c := lamport.New("a")
	if err := c.Update(lamport.Stamp{Counter: math.MaxUint64}); !errors.Is(err, lamport.ErrTooFarAhead) {
		t.Errorf("a counter about to wrap: %v", err)
	}
	c.SetMaxLead(100)
	if err := c.Update(lamport.Stamp{Counter: 101}); !errors.Is(err, lamport.ErrTooFarAhead) || c.Last().Counter != 0 {
		t.Errorf("past the lead: %v, clock at %v", err, c.Last())
	}
	if err := c.Update(lamport.Stamp{Counter: 100}); err != nil || c.Now().Counter != 101 {
		t.Errorf("at the lead: %v, clock at %v", err, c.Last())
	}
}
