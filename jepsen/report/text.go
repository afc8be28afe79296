package report

import (
	"io"

	"github.com/ordo-kv/ordo/jepsen/report/internal/text"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Text writes a comparison or a hunt as tables for a terminal. Its files are in dir.
func Text(w io.Writer, m results.Matrix, dir string) error {
	if m.Hunt != nil {
		return text.Hunt(w, m, dir)
	}
	return text.Matrix(w, m.Runs)
}

// TestText writes the runs of one test in full, for a terminal.
func TestText(w io.Writer, runs []results.Run) error { return text.Test(w, runs) }
