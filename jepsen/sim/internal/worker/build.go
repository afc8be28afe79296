package worker

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/sim/internal/sched"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/worker/overlay"
)

const advice = "use " + overlay.GoRelease + " (for example with GOTOOLCHAIN=go1.26.8), " +
	"or a release archive, which includes the worker"

// toolchain is the local Go, as "go env" describes it.
type toolchain struct{ GOVERSION, GOROOT, GOMODCACHE string }

// Build compiles the worker for a platform, such as linux/amd64, into the absolute path.
// The worker serves no real data, so it always has the planted bugs, switched off.
// The tag nomsgpack leaves out a part of gin that Ordo does not use, and that is slow to compile.
func Build(ctx context.Context, platform, path string) error {
	return buildProgram(ctx, "./cmd/"+Name, platform, path)
}

// buildProgram compiles a main package of the module with the edited runtime.
func buildProgram(ctx context.Context, main, platform, path string) error {
	if _, err := exec.LookPath("go"); err != nil {
		return fmt.Errorf("simulation needs Go to build its worker, and there is none on PATH: %s", advice)
	}
	source, err := findSource(ctx)
	if err != nil {
		return err
	}
	goroot, err := findGoroot(ctx, source)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(path), ".build-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	edits, err := overlay.Write(goroot, scratch)
	if err != nil {
		return fmt.Errorf("simulation cannot be made deterministic with the Go in %s: %w; %s", goroot, err, advice)
	}
	built := filepath.Join(scratch, Name)
	build := exec.CommandContext(ctx, filepath.Join(goroot, "bin", "go"), "build", "-trimpath", "-ldflags=-s -w",
		"-overlay", edits, "-tags", sched.BuildTag+",planted,nomsgpack", "-o", built, main)
	build.Dir = source
	goos, goarch, _ := strings.Cut(platform, "/")
	build.Env = append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch, "GOROOT="+goroot, "GOTOOLCHAIN=local",
		"CGO_ENABLED=0", "GOWORK=off", "GOEXPERIMENT=")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the simulation worker in %s: %w\n%s", source, err, output)
	}
	return os.Rename(built, path)
}

// findGoroot returns the root of the Go that builds the source, by a path that can take an overlay.
func findGoroot(ctx context.Context, source string) (string, error) {
	var local toolchain
	if err := goJSON(ctx, source, &local, "env", "-json", "GOVERSION", "GOROOT", "GOMODCACHE"); err != nil {
		return "", err
	}
	if !overlay.Knows(local.GOVERSION) {
		const format = "simulation edits Go's runtime, and does not know that of %s: %s"
		return "", fmt.Errorf(format, local.GOVERSION, advice)
	}
	if !strings.HasPrefix(local.GOROOT, local.GOMODCACHE+string(filepath.Separator)) {
		return local.GOROOT, nil
	}
	// Go refuses an overlay on files in the module cache, where a toolchain that it downloaded lives.
	cache, err := cacheDir()
	if err != nil {
		return "", err
	}
	link := filepath.Join(cache, local.GOVERSION+"-"+runtime.GOARCH)
	if target, _ := os.Readlink(link); target == local.GOROOT {
		return link, nil
	}
	_ = os.Remove(link)
	return link, os.Symlink(local.GOROOT, link)
}

// goJSON runs the go command in dir, and decodes what it prints.
func goJSON[T toolchain | download](ctx context.Context, dir string, into *T, args ...string) error {
	command := exec.CommandContext(ctx, "go", args...)
	var complaint bytes.Buffer
	command.Dir, command.Stderr = dir, &complaint
	output, err := command.Output()
	if err := errors.Join(err, json.Unmarshal(output, into)); err != nil {
		return fmt.Errorf("go %s: %w\n%s%s", strings.Join(args, " "), err, output, &complaint)
	}
	return nil
}
