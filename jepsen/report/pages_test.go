package report

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func TestInABrowser(t *testing.T) {
	browser := startBrowser(t)
	for name, test := range map[string]func(*testing.T, context.Context){
		"a cell leads to its violation": followCell,
		"hostile text stays text":       hostileText,
		"keyboard":                      keyboard,
		"narrow window":                 narrowWindow,
		"light and dark":                lightAndDark,
		"cycle":                         drawnCycle,
		"a million operations":          millionOperations,
	} {
		t.Run(name, func(t *testing.T) { test(t, browser) })
	}
}

func runPageOf(index, name string) string { return filepath.Join(filepath.Dir(index), pagesDir, name) }

func checkedPage(t *testing.T, c Checked) (file string) {
	t.Helper()
	var page strings.Builder
	must(t, c.WriteHTML(&page))
	file = filepath.Join(t.TempDir(), "checked.html")
	must(t, os.WriteFile(file, []byte(page.String()), 0o644))
	return file
}

func followCell(t *testing.T, browser context.Context) {
	p := open(t, browser, draw(t, comparison(t, "k")))
	wantText(t, p.text("one('.cell.expected').innerText"), "no", "1 write lost", "50% served")
	sign := func(standing string) string {
		return p.text("getComputedStyle(one('.cell." + standing + " b'), '::before').content")
	}
	if sign("broken") == sign("expected") || sign("kept") == sign("unpromised") {
		t.Error("two standings have the same sign")
	}
	wantText(t, p.text("one('.sighting.expected').innerText"), "seen", "skew")
	p.want("one('.sighting.expected').href === one('.cell.expected').href")
	p.want("one('.sighting.expected').getBoundingClientRect().bottom < innerHeight")
	p.do(chromedp.MouseClickXY(p.middle(".sighting.expected")))
	p.await("one(':target .timeline .op.cited')")
	wantText(t, p.text("one('h1').innerText + one(':target').innerText"),
		"weak under skew", "stale-read", "+2 s", `read ["k" "k"]`)
	p.want("all(':target .op.cited').length === all(':target .evidence tbody tr').length")
	p.await("one(':target').getBoundingClientRect().top < innerHeight / 2")

	x, y := p.middle(":target .op.cited")
	p.do(chromedp.MouseEvent("mouseMoved", x, y))
	p.await("one('.readout').innerText.includes('process 0, node n1')")
	near := p.text("all('.op').length")
	x, y = p.middle(`[aria-label="Zoom out"]`)
	p.do(chromedp.MouseClickXY(x, y), chromedp.MouseClickXY(x, y))
	p.await("all('.op').length > " + near)
}

func hostileText(t *testing.T, browser context.Context) {
	index := draw(t, comparison(t, hostile))
	h := registerHistory(hostile, true)
	pages, err := filepath.Glob(runPageOf(index, "*skew.html"))
	must(t, err)
	p := open(t, browser, index)
	for _, page := range append(pages, index, checkedPage(t,
		Checked{Name: hostile, Model: hostile, History: h, Result: checkRegister(t, h), Note: hostile})) {
		p.visit(page)
		p.want("!one('img') && document.title !== 'taken'")
		p.want(`!/[\u202e\x1b]/.test(document.body.innerText)`)
		wantText(t, p.text("document.body.innerText"), "</script><img src=x")
	}
	p.text("one('.timeline svg').focus()")
	p.press(kb.ArrowDown)
	p.await("one('.readout').innerText.includes('</script><img src=x') && !one('img')")
}

func keyboard(t *testing.T, browser context.Context) {
	p := open(t, browser, draw(t, comparison(t, "k")))
	tabTo := func(selector string) {
		t.Helper()
		for range 40 {
			if p.press(kb.Tab); p.text("document.activeElement.matches('"+selector+"')") == "true" {
				return
			}
		}
		t.Fatalf("Tab does not reach %s", selector)
	}
	tabTo("[role=tab]")
	p.press(kb.ArrowRight)
	p.await("one('.panel:not([hidden]) h2').innerText.includes('bank')")
	p.press(kb.ArrowLeft)
	p.await("one('.panel:not([hidden]) h2').innerText.includes('register')")
	tabTo(".cell.broken")
	p.press(kb.Enter)
	p.await("one(':target .timeline svg')")
	tabTo(".timeline svg")
	p.press(kb.ArrowDown)
	p.await("one('.op.cited.chosen')")
	const width = "Number(one('.op.cited').getAttribute('width'))"
	before := p.text(width)
	p.press("-")
	p.await(width + " < " + before)
	p.press("0")
	p.await(width + " === " + before)
}

func narrowWindow(t *testing.T, browser context.Context) {
	dir := comparison(t, hostile)
	saveBenchmark(t, dir)
	index := draw(t, dir)
	p := open(t, browser, index)
	p.do(chromedp.EmulateViewport(360, 740))
	for _, page := range []string{index, runPageOf(index, "weak-register-skew.html")} {
		p.visit(page)
		p.want("innerWidth === 360 && document.documentElement.scrollWidth <= innerWidth")
		p.want("all('.cell, .sighting, .timeline svg, figure')" +
			".every((e) => e.getBoundingClientRect().right <= innerWidth)")
	}
}

// leastContrast is WCAG's ratio for the text that is hardest to read.
const leastContrast = `Math.min(...all('h1, .note, a, .cell b, .amount, .served, .badge, td').map((e) => {
	const light = (colour) => colour.match(/[\d.]+/g).slice(0, 3).map((c) => ((c / 255 + 0.055) / 1.055) ** 2.4)
		.reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
	let back = e;
	while (getComputedStyle(back).backgroundColor === 'rgba(0, 0, 0, 0)') back = back.parentElement;
	const ratio = light(getComputedStyle(e).color) / light(getComputedStyle(back).backgroundColor);
	return Math.max(ratio, 1 / ratio);
}))`

func lightAndDark(t *testing.T, browser context.Context) {
	index := draw(t, comparison(t, "k"))
	p := open(t, browser, index)
	backgrounds := map[string]bool{}
	for _, scheme := range []string{"light", "dark"} {
		p.prefer(scheme)
		for _, page := range []string{index, runPageOf(index, "weak-register-skew.html")} {
			p.visit(page)
			backgrounds[p.text("getComputedStyle(document.body).backgroundColor")] = true
			if contrast, err := strconv.ParseFloat(p.text(leastContrast), 64); err != nil || !(contrast >= 4.5) {
				t.Errorf("%s in %s: contrast %v (%v)", filepath.Base(page), scheme, contrast, err)
			}
		}
	}
	if len(backgrounds) != 2 {
		t.Errorf("backgrounds: %v", backgrounds)
	}
}

func drawnCycle(t *testing.T, browser context.Context) {
	const writeSkew = `
{:process 0 :type :invoke :f :txn :value [[:r :x nil] [:append :y 1]]}
{:process 1 :type :invoke :f :txn :value [[:r :y nil] [:append :x 1]]}
{:process 0 :type :ok :f :txn :value [[:r :x []] [:append :y 1]]}
{:process 1 :type :ok :f :txn :value [[:r :y []] [:append :x 1]]}
{:process 2 :type :invoke :f :txn :value [[:r :x nil] [:r :y nil]]}
{:process 2 :type :ok :f :txn :value [[:r :x [1]] [:r :y [1]]]}`
	h, err := history.Read(t.Context(), strings.NewReader(writeSkew))
	must(t, err)
	result, err := models.Check(t.Context(), h, "list-append", models.Options{
		ConsistencyModels: []string{"serializable"},
	})
	must(t, err)
	p := open(t, browser, checkedPage(t, Checked{Name: "skew.edn", Model: "list-append", History: h, Result: result}))
	wantText(t, p.text("one('h3').innerText + all('.cycle .edge text, .cycle .step').map((e) => e.textContent)"),
		"G2-item", "rw,rw", "append y 1")
	p.want("all('.op.cited').length === 2")
}

func millionOperations(t *testing.T, browser context.Context) {
	const operations = 1_000_000
	random := rand.New(rand.NewPCG(1, 2))
	r := recorder{make(history.History, 0, 2*operations)}
	for i := range operations {
		r.add(i, "write", history.Int(int64(i)), []history.Type{history.OK, history.Fail, history.Info}[i%3], "")
		// Latencies that cover the whole chart leave the least to thin.
		r.History[2*i+1].Time = r.History[2*i].Time + (1000+random.Int64N(1000))<<random.IntN(12)
	}
	ops, err := r.Operations()
	must(t, err)
	result := checker.Result{Verdict: checker.Invalid}
	for i := 1; i < 10; i++ {
		at := i * operations / 10
		evidence := []checker.Evidence{checker.EvidenceOf(ops[at]), checker.EvidenceOf(ops[at+5])}
		result.Anomalies = append(result.Anomalies, checker.Anomaly{Type: "kind " + strconv.Itoa(i), Ops: evidence})
	}
	file := checkedPage(t, Checked{Name: "large", Model: "register", History: r.History, Result: result})
	size := len(read(t, file))
	if t.Logf("%d bytes", size); size >= 5_000_000 {
		t.Fatal("the page is too large")
	}
	p := open(t, browser, file)
	wantText(t, p.text("document.body.textContent"), "1,000,000", "write 100000", "write 900005")
	p.want("all('.violation[open] .op.cited').length === 2 && all('*').length < 5000")
}
