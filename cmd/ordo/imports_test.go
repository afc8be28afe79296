package main

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

func TestImportsRunOneWay(t *testing.T) {
	const module = "github.com/ordo-kv/ordo/"
	const backends = `^(raft|hlc|lww|dvv|rev|causal)store$`
	rules := []struct{ importer, banned *regexp.Regexp }{
		{regexp.MustCompile(`^(clock|crdt|jepsen/history|jepsen/checker)(/|$)`), regexp.MustCompile(`^kv$|pebble|hashicorp|gin-gonic|` + backends)},
		{regexp.MustCompile(`^(kv|api|client)$`), regexp.MustCompile(`pebble|hashicorp|` + backends)},
		{regexp.MustCompile(backends), regexp.MustCompile(`^api$|` + backends)},
	}
	listing, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := map[int]bool{}
	for line := range strings.Lines(strings.ReplaceAll(string(listing), module, "")) {
		packages := strings.Fields(line)
		for i, rule := range rules {
			for _, dependency := range packages[1:] {
				if !rule.importer.MatchString(packages[0]) {
					break
				}
				if checked[i] = true; rule.banned.MatchString(dependency) {
					t.Errorf("%s depends on %s", packages[0], dependency)
				}
			}
		}
	}
	if len(checked) != len(rules) {
		t.Fatalf("only %d of the rules matched any package", len(checked))
	}
}
