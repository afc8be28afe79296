package text

import (
	"io"
	"path/filepath"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/hunt"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Hunt prints the results of a hunt, which are saved in dir.
func Hunt(w io.Writer, m results.Matrix, dir string) error {
	p, digest := newPage(w), hunt.New(m)
	p.grids([]grid{plainGrid("How often each rare path was reached", digest.Reached)})
	if len(digest.Never) > 0 {
		p.title("Never reached, and so not tested")
	}
	for _, path := range digest.Never {
		p.paragraph("  ", text{path, notable})
	}
	for _, r := range digest.Shown {
		p.title("%s", hunt.Title(r))
		p.paragraph("  ", text{words: r.Reason})
		p.timeline(r)
		p.paragraph("  Files:  ", text{words: filepath.Join(dir, r.Hunted.Folder)})
		p.command("  Replay: ", r.Command)
	}
	if digest.More > 0 {
		p.title("results.json has the commands of %d more runs that ended in the same ways.", digest.More)
	}
	p.grids([]grid{plainGrid(digest.Headline, digest.Backends)})
	p.paragraph("", text{words: digest.Extent})
	return p.Flush()
}

func plainGrid(title string, rows [][]string) grid {
	g := grid{title: title, rows: make([][]text, len(rows))}
	for i, row := range rows {
		for _, cell := range row {
			g.rows[i] = append(g.rows[i], text{words: display.Escape(cell)})
		}
	}
	return g
}
