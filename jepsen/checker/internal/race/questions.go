package race

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// races returns the winners of each race that had one. A race is two or more compare-and-sets that
// expected the same value. That value is written only once, so at most one of them can rightly win.
func (k *key) races() (races [][]history.Operation) {
	var expected []history.Key
	entrants := map[history.Key][]history.Operation{}
	for _, o := range k.updates {
		if o.F() != "cas" || o.Invoke.Value.At(1).At(0).IsNil() { // A key can be absent more than once.
			continue
		}
		old := o.Invoke.Value.At(1).At(0).Key()
		if entrants[old] == nil {
			expected = append(expected, old)
		}
		entrants[old] = append(entrants[old], o)
	}
	for _, old := range expected {
		if winners := acknowledged(entrants[old]); len(entrants[old]) > 1 && len(winners) > 0 {
			races = append(races, winners)
		}
	}
	return races
}

func where(ops []history.Operation, keep func(history.Operation) bool) []history.Operation {
	return slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool { return !keep(o) })
}

func acknowledged(ops []history.Operation) []history.Operation {
	return where(ops, func(o history.Operation) bool { return o.Type() == history.OK })
}

// shownBy returns the updates whose values a read returned.
func (k *key) shownBy(read history.Operation) []history.Operation {
	return where(k.updates, func(o history.Operation) bool { return shows(read, o) })
}

// finalReads returns the final reads of one kind. It returns none for a key that may have been
// deleted, since such a key owes no value.
func (k *key) finalReads(f string) []history.Operation {
	if len(k.deletes) > 0 {
		return nil
	}
	return where(k.reads, func(o history.Operation) bool { return o.Invoke.Final && o.F() == f })
}

// mayHaveReplaced reports whether a read shows the value of another update that can have come after
// this one: any that did not fail, and was not acknowledged before this one began.
func (k *key) mayHaveReplaced(read, update history.Operation) bool {
	return slices.ContainsFunc(k.updates, func(other history.Operation) bool {
		return other.Type() != history.Fail && !other.Precedes(update) && shows(read, other)
	})
}

func oneWinner(k *key, t *tally) {
	for _, winners := range k.races() {
		if t.chances++; len(winners) > 1 {
			a, b := winners[0], winners[1]
			const format = "The compare-and-sets at %s and %s both replaced the value %s, and both succeeded."
			old := judge.Brief(a.Invoke.Value.At(1).At(0))
			t.report(k, "two-winners", fmt.Sprintf(format, judge.At(a), judge.At(b), old), a, b)
		}
	}
}

// keepsWrites judges only final reads, so that a write which was merely read late is not lost.
func keepsWrites(k *key, t *tally) {
	reads := k.finalReads("read-all")
	if len(reads) == 0 {
		reads = k.finalReads("read")
	}
	if len(reads) == 0 {
		return
	}
	for _, update := range acknowledged(k.updates) {
		t.chances++
		i := slices.IndexFunc(reads, func(read history.Operation) bool {
			return update.Precedes(read) && !shows(read, update) && !k.mayHaveReplaced(read, update)
		})
		if i >= 0 {
			const format = "The write of %s at %s was acknowledged, but the final read at %s returns %s, " +
				"which holds nothing that was written as late."
			read := reads[i]
			explanation := fmt.Sprintf(format,
				judge.Brief(written(update)), judge.At(update), judge.At(read), judge.Brief(read.Value().At(1)))
			t.report(k, "lost-write", explanation, append(k.shownBy(read), update, read)...)
		}
	}
}

func staysDeleted(k *key, t *tally) {
	for _, deletion := range acknowledged(k.deletes) {
		reads := where(k.reads, func(o history.Operation) bool { return o.F() == "read" && deletion.Precedes(o) })
		if len(reads) == 0 {
			continue
		}
		t.chances++
		for _, update := range acknowledged(k.updates) {
			i := slices.IndexFunc(reads, func(read history.Operation) bool { return shows(read, update) })
			if i >= 0 && update.Precedes(deletion) {
				const format = "The value %s was written at %s and the key was then deleted at %s, " +
					"but the later read at %s returns it."
				explanation := fmt.Sprintf(format,
					judge.Brief(written(update)), judge.At(update), judge.At(deletion), judge.At(reads[i]))
				t.report(k, "returned-after-delete", explanation, update, deletion, reads[i])
				break
			}
		}
	}
}

// showsConflicts finds a race with several winners, of which a final plain read shows some but not
// all. A read that shows none of them may show what replaced them all.
func showsConflicts(k *key, t *tally) {
	reads := k.finalReads("read")
	if len(reads) == 0 {
		return
	}
	for _, winners := range k.races() {
		t.chances++
		for _, read := range reads {
			shown := slices.IndexFunc(winners, func(o history.Operation) bool { return shows(read, o) })
			hidden := slices.IndexFunc(winners, func(o history.Operation) bool { return !shows(read, o) })
			if shown >= 0 && hidden >= 0 {
				explanation := k.explainHidden(read, winners[shown], winners[hidden])
				t.report(k, "hidden-conflict", explanation, winners[shown], winners[hidden], read)
				break
			}
		}
	}
}

func (k *key) explainHidden(read, shown, hidden history.Operation) string {
	const format = "The writes of %s at %s and of %s at %s replaced the same value and were both acknowledged, " +
		"but the final read at %s gives no sign of the second."
	explanation := fmt.Sprintf(format,
		judge.Brief(written(shown)), judge.At(shown), judge.Brief(written(hidden)), judge.At(hidden), judge.At(read))
	for _, thorough := range k.finalReads("read-all") {
		if shows(thorough, hidden) {
			return explanation + fmt.Sprintf(" The store still holds it, as the read at %s shows.", judge.At(thorough))
		}
	}
	return explanation
}

func oneValue(k *key, t *tally) {
	for _, read := range k.reads {
		values := returned(read)
		if read.F() != "read" || len(values) == 0 {
			continue
		}
		if t.chances++; len(values) > 1 {
			t.report(k, "siblings", fmt.Sprintf("The read at %s returns %s, which the client must merge.",
				judge.At(read), judge.Brief(read.Value().At(1))), append(k.shownBy(read), read)...)
		}
	}
}
