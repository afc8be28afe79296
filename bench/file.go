package bench

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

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

// Save writes the report into a folder that exists.
func (r Report) Save(dir string) error {
	file, err := os.Create(filepath.Join(dir, FileName))
	if err != nil {
		return err
	}
	if err := r.WriteJSON(file); err != nil {
		_ = file.Close()
		return err
	}
	return file.Close()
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
