package overlay

import (
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
)

func TestEditsFitTheLocalGo(t *testing.T) {
	if !Knows(runtime.Version()) {
		t.Skipf("the edits are for %s, and this is %s", GoRelease, runtime.Version())
	}
	goroot, err := exec.CommandContext(t.Context(), "go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	sources, err := apply(strings.TrimSpace(string(goroot)), edits)
	if err != nil {
		t.Fatal(err)
	}
	sources["scheduler.go.txt"], sources["maps.go.txt"] = scheduler, addressMaps
	for file, source := range sources {
		if _, err := parser.ParseFile(token.NewFileSet(), file, source, 0); err != nil {
			t.Error(err)
		}
	}
}

func TestAnAnchorMustOccurExactlyOnce(t *testing.T) {
	goroot := t.TempDir()
	if err := os.CopyFS(filepath.Join(goroot, "src"), fstest.MapFS{"a.go": {Data: []byte("one two two")}}); err != nil {
		t.Fatal(err)
	}
	for _, anchor := range []string{"two", "three"} {
		if _, err := apply(goroot, []edit{{file: "a.go", anchor: anchor}}); err == nil {
			t.Errorf("the anchor %q was accepted", anchor)
		}
	}
	sources, err := apply(goroot, []edit{{file: "a.go", anchor: "one", before: "<", after: ">"}})
	if err != nil || sources["a.go"] != "<one> two two" {
		t.Errorf("the edit gave %q, %v", sources, err)
	}
}

func TestOnlyOneReleaseOfGoIsKnown(t *testing.T) {
	want := map[string]bool{"go1.26.0": true, "go1.26.8": true, "go1.27.0": false, "go1.26rc1": false, "devel": false}
	for version, known := range want {
		if Knows(version) != known {
			t.Errorf("Knows(%q) is not %v", version, known)
		}
	}
}
