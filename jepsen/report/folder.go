package report

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// folder is a folder of results. Every file is opened through root, so a symbolic link cannot lead outside.
type folder struct {
	root *os.Root
	// up is the relative path from a run's page to the folder.
	up string
}

// inside reports whether a path of the results stays in their folder, on any system.
func inside(file string) bool { return filepath.IsLocal(file) && !strings.Contains(file, `\`) }

// regular returns an error unless file is an ordinary file in the folder.
func (f folder) regular(file string) error {
	info, err := f.root.Stat(file)
	if err == nil && !info.Mode().IsRegular() {
		return errors.New(file + " is not an ordinary file")
	}
	return err
}

func (f folder) readHistory(ctx context.Context, file string) (history.History, error) {
	if file == "" {
		return nil, nil
	}
	if err := f.regular(file); err != nil {
		return nil, err
	}
	opened, err := f.root.Open(file)
	if err != nil {
		return nil, err
	}
	defer func() { _ = opened.Close() }()
	return history.Read(ctx, opened)
}

// links returns a link to each of a run's files that is in the folder.
func (f folder) links(r results.Run) (links []link) {
	add := func(text, file string) {
		if inside(file) && f.regular(file) == nil {
			address := url.URL{Path: "./" + f.up + path.Clean(file)}
			links = append(links, link{text, address.EscapedPath()})
		}
	}
	add("history", r.History)
	nodes := slices.Sorted(maps.Keys(r.Logs))
	if r.Simulated && len(r.Logs) > 0 {
		add("merged logs", path.Join(path.Dir(r.Logs[nodes[0]]), results.MergedLog))
	}
	for _, node := range nodes {
		add("log of "+name(node), r.Logs[node])
	}
	return links
}

func writePage[T overview | runPage | huntPage](f folder, file, templateFile string, page T) error {
	var out bytes.Buffer
	if err := render(&out, templateFile, page); err != nil {
		return err
	}
	// The old page is removed first. If it were a symbolic link, writing would overwrite the link's target.
	if err := f.root.Remove(file); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return f.root.WriteFile(file, out.Bytes(), 0o644)
}
