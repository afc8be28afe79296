package matrix

import (
	"cmp"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// Table answers one question about one workload, for every backend under every nemesis.
type Table struct {
	Workload, Check, Question string
	Backends, Nemeses         []string
	// Cells is indexed by backend, and then by nemesis.
	Cells [][]Cell
}

// Tables arranges the runs. Every workload gets at least one table, and all have the same axes.
func Tables(runs []results.Run) (tables []Table) {
	type place struct{ workload, backend, nemesis string }
	at := map[place][]int{}
	for i, r := range runs {
		p := place{r.Workload, r.Backend, r.Nemesis}
		at[p] = append(at[p], i)
	}
	backends, nemeses := Distinct(runs, Backend), Distinct(runs, Nemesis)
	for _, workload := range Distinct(runs, Workload) {
		for _, check := range checksOf(Where(runs, Workload, workload)) {
			t := Table{Workload: workload, Check: check, Backends: backends, Nemeses: nemeses}
			t.Question = cmp.Or(Question(check), "Does the workload's check pass?")
			for _, backend := range backends {
				row := make([]Cell, len(nemeses))
				for n, nemesis := range nemeses {
					row[n] = worstCell(runs, at[place{workload, backend, nemesis}], check)
				}
				t.Cells = append(t.Cells, row)
			}
			tables = append(tables, t)
		}
	}
	return tables
}

// worstCell chooses among runs that differ only in their seed, as those of merged results may.
func worstCell(runs []results.Run, indexes []int, check string) Cell {
	worst := Cell{Standing: NotRun}
	for n, i := range indexes {
		c := CellOf(runs, i, check)
		if n == 0 || slices.Index(precedence, c.Standing) < slices.Index(precedence, worst.Standing) {
			worst = c
		}
	}
	return worst
}

func checksOf(runs []results.Run) []string {
	if asked := ChecksAsked(runs); len(asked) > 0 {
		return asked
	}
	for _, r := range runs {
		if len(r.Findings) > 0 {
			return []string{r.Findings[0].Check}
		}
	}
	return []string{""}
}

// Has reports whether any cell has a standing.
func (t Table) Has(s Standing) bool {
	return slices.ContainsFunc(slices.Concat(t.Cells...), func(c Cell) bool { return c.Standing == s })
}
