package report

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"sync"

	"github.com/ordo-kv/ordo/jepsen/report/internal/chart"
)

var (
	//go:embed assets/*.html
	templateFiles embed.FS
	//go:embed assets/page.css
	pageStyle string
	//go:embed assets/matrix.css
	matrixStyle string
	//go:embed assets/drawings.css
	drawingStyle string
	//go:embed assets/tabs.js
	tabsScript string
	//go:embed assets/timeline.js
	timelineScript string
)

var templates = sync.OnceValue(func() *template.Template {
	// A page may run its own script and nothing else, and may fetch nothing.
	script := tabsScript + timelineScript
	digest := sha256.Sum256([]byte(script))
	policy := "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'; " +
		"script-src 'sha256-" + base64.StdEncoding.EncodeToString(digest[:]) + "'"
	return template.Must(template.New("").Funcs(template.FuncMap{
		"style":  func() template.CSS { return template.CSS(pageStyle + matrixStyle + drawingStyle) },
		"script": func() template.JS { return template.JS(script) },
		"policy": func() string { return policy },
	}).ParseFS(templateFiles, "assets/*.html"))
})

// render writes a whole page, or nothing.
func render[T overview | runPage | huntPage](w io.Writer, file string, page T) error {
	var out bytes.Buffer
	if err := templates().ExecuteTemplate(&out, file, page); err != nil {
		return err
	}
	_, err := out.WriteTo(w)
	return err
}

type link struct{ Text, Href string }

// fact is a figure with what it measures.
type fact struct{ Label, Value, Note string }

// table is plain text in rows, the first cell of each being its heading.
type table struct {
	Header []string
	Rows   [][]string
}

// figure is a chart with its caption. It is drawn twice, so that labels keep their size on a phone.
type figure struct {
	Title, Caption string
	Legend         []chart.Series
	Wide, Narrow   template.HTML
	// Data, if not nil, has the points as text.
	Data *table
}

// The widths of a figure in pixels.
const (
	fullWidth   = 1120
	halfWidth   = 540
	narrowWidth = 350
)

func newFigure(title, caption string, c *chart.Chart, width, height int) figure {
	f := figure{Title: title, Caption: caption}
	f.Wide, f.Narrow = c.SVG(width, height), c.SVG(narrowWidth, min(height, 220))
	for _, s := range c.Series {
		if s.Name != "" && len(s.Points) > 0 {
			f.Legend = append(f.Legend, s)
		}
	}
	return f
}

var seriesShapes = []chart.Shape{
	chart.Disc, chart.Square, chart.Triangle, chart.Cross, chart.Diamond, chart.Wedge, chart.Plus,
}

// nthSeries returns a line that differs from its neighbours in colour, dashes and marks.
func nthSeries(n int, label string) chart.Series {
	const inks = 8
	shape := seriesShapes[n%len(seriesShapes)]
	return chart.Series{Name: name(label), Ink: "series" + integer(n%inks), Shape: shape, Line: true}
}
