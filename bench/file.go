package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

const (
	// FileName is the name under which a report is saved.
	FileName = "bench.json"
	format   = 1
)

// WriteJSON writes the report as it is saved.
func (r Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// Save writes the report into a folder that exists. It replaces the one that is there: see SetAside.
func (r Report) Save(dir string) error {
	var text bytes.Buffer
	if err := r.WriteJSON(&text); err != nil {
		return err
	}
	return atomicfile.Write(atomicfile.Public, filepath.Join(dir, FileName), text.Bytes())
}

// SetAside moves the report in a folder into the first free one of its subfolders earlier/1, earlier/2
// and so on, and returns that. It returns "" if the folder has no report.
func SetAside(dir string) (string, error) {
	if _, err := os.Lstat(filepath.Join(dir, FileName)); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err := os.MkdirAll(filepath.Join(dir, "earlier"), 0o755); err != nil {
		return "", err
	}
	for n := 1; ; n++ {
		kept := filepath.Join(dir, "earlier", strconv.Itoa(n))
		if err := os.Mkdir(kept, 0o755); errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return "", err
		}
		return kept, os.Rename(filepath.Join(dir, FileName), filepath.Join(kept, FileName))
	}
}

// Open reads the report in a folder. It refuses a format newer than this release's.
func Open(dir string) (Report, error) {
	path := filepath.Join(dir, FileName)
	file, err := os.Open(path)
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = file.Close() }()
	var report Report
	text, err := textfile.NewReader(file)
	if err == nil {
		err = json.NewDecoder(text).Decode(&report)
	}
	switch {
	case report.Format > format:
		return Report{}, fmt.Errorf("%s has format %d, and this release reads up to %d", path, report.Format, format)
	case err != nil:
		return Report{}, fmt.Errorf("%s: %w", path, err)
	case report.Format < 1:
		return Report{}, fmt.Errorf("%s has no format, so it is not a benchmark's report", path)
	}
	return report, nil
}
