package report

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// startBrowser starts a headless Chromium for the rest of the test.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	found := slices.IndexFunc(names, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if found < 0 {
		t.Skipf("the pages are not opened, since none of %q is on PATH", names)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(names[found]), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.WSURLReadTimeout(patience))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(release)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	must(t, chromedp.Do(browser))
	return browser
}

// patience only ends a test that hangs.
const patience = 3 * time.Minute

// tab is an open page. Its test fails on any message in the console, or request beyond the disk.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, browser context.Context, file string) tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)
	must(t, chromedp.Do(ctx))
	ctx, cancel := context.WithTimeout(ctx, patience)
	t.Cleanup(cancel)
	var mu sync.Mutex
	var complaints []string
	must(t, chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			address := e.Request.URL
			if address != "data:," && (!strings.HasPrefix(address, "file:") || !strings.HasSuffix(address, ".html")) {
				complaints = append(complaints, "request for "+address)
			}
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, fmt.Sprintf("%s %+v",
				e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
		case *runtime.EventConsoleAPICalled:
			complaints = append(complaints, fmt.Sprint("console.", e.Type))
		case *log.EventEntryAdded:
			complaints = append(complaints, e.Entry.Text)
		}
	}))
	p := tab{t, ctx}
	t.Cleanup(func() {
		p.text("'the events before this answer have arrived'")
		mu.Lock()
		defer mu.Unlock()
		if len(complaints) > 0 {
			t.Errorf("the browser complains: %q", complaints)
		}
	})
	p.do(chromedp.EmulateViewport(1400, 900))
	p.visit(file)
	return p
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	must(p.t, chromedp.Do(p.ctx, steps...))
}

func (p tab) visit(file string) {
	p.t.Helper()
	p.do(chromedp.Navigate((&url.URL{Scheme: "file", Path: file}).String()))
}

// inPage evaluates an expression in which one and all find elements.
func inPage(expression string) string {
	return "((one, all) => String(" + expression +
		"))((s) => document.querySelector(s), (s) => [...document.querySelectorAll(s)])"
}

func (p tab) text(expression string) string {
	p.t.Helper()
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](inPage(expression)))
	must(p.t, err)
	return text
}

// await waits until a condition holds, even if the page is being replaced by another.
func (p tab) await(condition string) {
	p.t.Helper()
	for {
		got, err := chromedp.Run(p.ctx,
			chromedp.Evaluate[string](inPage("document.readyState === 'complete' && !!("+condition+")")))
		if got == "true" {
			return
		}
		select {
		case <-p.ctx.Done():
			p.t.Fatalf("never true: %s (%v)", condition, err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (p tab) want(condition string) {
	p.t.Helper()
	if p.text("!!("+condition+")") != "true" {
		p.t.Errorf("not true: %s", condition)
	}
}

func (p tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// middle returns where an element is in the window.
func (p tab) middle(selector string) (x, y float64) {
	p.t.Helper()
	const middle = "((r) => `${r.x + r.width / 2} ${r.y + r.height / 2}`)"
	_, err := fmt.Sscan(p.text(middle+"(one('"+selector+"').getBoundingClientRect())"), &x, &y)
	must(p.t, err)
	return x, y
}

func (p tab) prefer(scheme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	must(p.t, err)
}
