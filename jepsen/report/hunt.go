package report

import (
	"context"
	"fmt"
	"path"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/hunt"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// huntPage is the first page of a hunt. Only the runs that did not hold have pages of their own.
type huntPage struct {
	Title, Subtitle, Command string
	Backends, Reached        table
	Never                    []string
	Shown                    []huntFinding
	More                     int
}

type huntFinding struct {
	Title, Reason, Command string
	Files                  []link
}

func headedTable(rows [][]string) table {
	shown := make([][]string, len(rows))
	for i, row := range rows {
		for _, cell := range row {
			shown[i] = append(shown[i], prose(cell))
		}
	}
	return table{Header: shown[0], Rows: shown[1:]}
}

func (f folder) writeHunt(ctx context.Context, m results.Matrix) error {
	digest := hunt.New(m)
	page := huntPage{
		Title: digest.Headline, Subtitle: digest.Extent, Command: prose(m.Command),
		Backends: headedTable(digest.Backends), Reached: headedTable(digest.Reached),
		Never: digest.Never, More: digest.More,
	}
	if err := f.root.MkdirAll(pagesDir, 0o755); err != nil {
		return err
	}
	for i, r := range digest.Shown {
		file := path.Join(pagesDir, fmt.Sprintf("%s_%d.html", slug(fmt.Sprint(r.Backend, " ", r.Seed)), i))
		if err := f.writeRun(ctx, file, r); err != nil {
			return err
		}
		page.Shown = append(page.Shown, huntFinding{
			Title: prose(hunt.Title(r)), Reason: prose(r.Reason), Command: r.Command,
			Files: append([]link{{"report", file}}, folder{root: f.root}.links(r)...),
		})
	}
	return writePage(f, indexFile, "hunt.html", page)
}

func (d *document) hunt(m results.Matrix) {
	digest := hunt.New(m)
	d.block("## " + digest.Headline)
	d.block(digest.Extent)
	backends := headedTable(digest.Backends)
	for _, row := range backends.Rows {
		row[0] = literal(row[0])
	}
	d.table(backends.Header, backends.Rows)
	for _, r := range digest.Shown {
		d.block("**" + literal(prose(hunt.Title(r))) + "** " + literal(prose(r.Reason)))
		d.command(display.Escape(r.Command))
	}
	for _, path := range digest.Never {
		d.block("Never reached: " + literal(prose(path)))
	}
}
