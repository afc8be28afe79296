package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

const (
	etcdModule  = "go.etcd.io/etcd/server/v3"
	currentEtcd = "v3.7.4"
)

// toolbox is the folder in the user's cache where the programs are built.
type toolbox string

func newToolbox() (toolbox, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "ordo-peers")
	return toolbox(dir), os.MkdirAll(dir, 0o755)
}

func goTool(ctx context.Context, dir string, args ...string) error {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go %s: %w\n%s", args[0], err, output)
	}
	return nil
}

// ordo builds the program in Ordo's own module, where etcd's requirements cannot change its dependencies.
func (t toolbox) ordo(ctx context.Context) (string, error) {
	program := filepath.Join(string(t), "ordo")
	return program, goTool(ctx, filepath.Join("..", ".."), "build", "-o", program, "./cmd/ordo")
}

// etcds returns the current etcd and the one on PATH. If one is missing, it says why on standard error.
func (t toolbox) etcds(ctx context.Context) (programs []string, err error) {
	built, buildErr := t.buildEtcd(ctx)
	if buildErr == nil {
		programs = append(programs, built)
	}
	installed, pathErr := exec.LookPath("etcd")
	if pathErr == nil {
		programs = append(programs, installed)
	}
	if err := errors.Join(buildErr, pathErr); len(programs) == 0 {
		return nil, fmt.Errorf("there is no etcd to compare with: %w", err)
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "peers: one etcd is left out:", err)
	}
	return programs, nil
}

// buildEtcd needs a module of its own, because "go install" refuses etcd's replace directives.
func (t toolbox) buildEtcd(ctx context.Context) (string, error) {
	dir := filepath.Join(string(t), "etcd-"+currentEtcd)
	program := filepath.Join(dir, "etcd")
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	fmt.Fprintln(os.Stderr, "peers: building etcd", currentEtcd, "in", dir)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	module := fmt.Appendf(nil, "module etcd\n\ngo 1.26.0\n\nrequire %s %s\n", etcdModule, currentEtcd)
	if err := os.WriteFile(filepath.Join(dir, "go.mod"), module, 0o644); err != nil {
		return "", err
	}
	return program, goTool(ctx, dir, "build", "-mod=mod", "-o", program, etcdModule)
}

func etcdName(ctx context.Context, program string) (string, error) {
	output, err := exec.CommandContext(ctx, program, "--version").Output()
	if err != nil {
		return "", fmt.Errorf("%s --version: %w", program, err)
	}
	version := regexp.MustCompile(`etcd Version: (\S+)`).FindSubmatch(output)
	if version == nil {
		return "", fmt.Errorf("%s is not etcd", program)
	}
	return "etcd-" + string(version[1]), nil
}
