package main

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ordo-kv/ordo/"

// layers lists the layers from the top down. A package belongs to the layer with the longest folder
// that contains it. It may import from its own layer and from those below.
var layers = []struct {
	name    string
	folders []string
}{
	{"commands", []string{"cmd"}},
	{"reports", []string{"jepsen/report", "jepsen/scenario"}},
	{"benchmark", []string{"bench"}},
	{"harness", []string{"jepsen"}},
	{"node", []string{"node"}},
	{"API", []string{"api", "client"}},
	{"stores", []string{"raftstore", "hlcstore", "lwwstore", "dvvstore", "revstore", "causalstore"}},
	{"engines", []string{"internal/engine"}},
	{"contract", []string{"kv", "internal/format"}},
	{"libraries", []string{"clock", "crdt", "jepsen/history", "jepsen/checker"}},
	{"leaves", []string{"internal/leaf"}},
}

// layerOf returns the index of a package's layer, or -1.
func layerOf(pkg string) int {
	layer, longest := -1, 0
	for i, l := range layers {
		for _, folder := range l.folders {
			if strings.HasPrefix(pkg+"/", folder+"/") && len(folder) > longest {
				layer, longest = i, len(folder)
			}
		}
	}
	return layer
}

// dependencies maps each package of the module to everything that it is built from. The module's
// own packages are named by their folders.
func dependencies(t *testing.T) map[string][]string {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+"...")
	listing, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]string{}
	for line := range strings.Lines(strings.ReplaceAll(string(listing), module, "")) {
		fields := strings.Fields(line)
		all[fields[0]] = fields[1:]
	}
	if len(all) == 0 {
		t.Fatal("go list found no packages")
	}
	return all
}

func TestImportsRunDownwards(t *testing.T) {
	all := dependencies(t)
	for pkg, deps := range all {
		own := layerOf(pkg)
		if own < 0 {
			t.Errorf("%s belongs to no layer", pkg)
		}
		for _, dep := range deps {
			if _, ours := all[dep]; ours && layerOf(dep) >= 0 && layerOf(dep) < own {
				t.Errorf("%s (%s) depends on %s (%s)", pkg, layers[own].name, dep, layers[layerOf(dep)].name)
			}
		}
	}
}

func TestPackagesStayIndependent(t *testing.T) {
	const (
		libraries = `^(clock|crdt|jepsen/history|jepsen/checker)(/|$)`
		stores    = `^\w+store$`
		engines   = `^internal/engine/|pebble|hashicorp`
		clients   = `jackc/pgx|valkey-go|go-redis|mongo-driver`
	)
	rules := []struct{ reason, importer, banned string }{
		{"libraries build without a server", libraries, `gin-gonic|` + engines + `|` + clients},
		{"the API knows no backend", `^(kv|api|client)$`, stores + `|` + engines},
		{"no backend knows another", stores, stores},
	}
	all := dependencies(t)
	for _, rule := range rules {
		importer, banned := regexp.MustCompile(rule.importer), regexp.MustCompile(rule.banned)
		matched := false
		for pkg, deps := range all {
			if !importer.MatchString(pkg) {
				continue
			}
			matched = true
			if i := slices.IndexFunc(deps, banned.MatchString); i >= 0 {
				t.Errorf("%s, but %s depends on %s", rule.reason, pkg, deps[i])
			}
		}
		if !matched {
			t.Errorf("the rule that %s matched no package", rule.reason)
		}
	}
}

func TestTheManualNamesEveryPackage(t *testing.T) {
	manual := string(readWhole(t, "../../docs/architecture.md"))
	// Some tables name their packages from within one of these folders.
	within := regexp.MustCompile(`^(internal/engine|internal/leaf|jepsen/checker)/`)
	for pkg := range dependencies(t) {
		if !strings.Contains(manual, "`"+within.ReplaceAllString(pkg, "")+"`") {
			t.Errorf("docs/architecture.md does not name %s", pkg)
		}
	}
}
