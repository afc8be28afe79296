package results

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

// Format is the version of the files that this release writes, and the newest that it reads.
const Format = 1

const (
	runFile    = "result.json"
	matrixFile = "results.json"
)

// Matrix is the content of results.json.
type Matrix struct {
	Format int   `json:"format"`
	Runs   []Run `json:"runs"`
	// Command repeats all the runs.
	Command string `json:"command,omitempty"`
	// Hunt is set if the runs are the seeds of a hunt.
	Hunt *Hunt `json:"hunt,omitempty"`
}

// Save writes dir/results.json.
func (m Matrix) Save(dir string) error {
	m.Format = Format
	return save(filepath.Join(dir, matrixFile), m)
}

// Save writes dir/result.json.
func (r Run) Save(dir string) error {
	r.Format = Format
	return save(filepath.Join(dir, runFile), r)
}

// Under returns the run as it is seen from a folder above, in which its own is called dir.
func (r Run) Under(dir string) Run {
	if r.History != "" {
		r.History = path.Join(dir, r.History)
	}
	logs := make(map[string]string, len(r.Logs))
	for node, file := range r.Logs {
		logs[node] = path.Join(dir, file)
	}
	r.Logs = logs
	if r.Hunted != nil && r.Hunted.Folder != "" {
		r.Hunted = new(*r.Hunted)
		r.Hunted.Folder = path.Join(dir, r.Hunted.Folder)
	}
	return r
}

// save replaces the file in one step, so that an interrupted run leaves no half of one.
func save[T Run | Matrix](file string, content T) error {
	data, err := json.MarshalIndent(content, "", " ")
	if err != nil {
		return err
	}
	return atomicfile.Write(atomicfile.Public, file, append(data, '\n'))
}

// Load reads dir/results.json, or else dir/result.json as a matrix of one run. If there is neither, it
// gathers the results in the folders below, as jepsen.Run leaves them for several workloads and
// jepsen.Compare for several tests. It refuses a format newer than Format.
func Load(dir string) (Matrix, error) {
	m, err := loadHere(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if below, err := loadBelow(dir, deepestRun); err != nil || len(below.Runs) > 0 {
			return below, err
		}
	}
	return m, err
}

func loadHere(dir string) (Matrix, error) {
	m, err := load[Matrix](filepath.Join(dir, matrixFile))
	if !errors.Is(err, fs.ErrNotExist) {
		return m, err
	}
	r, err := load[Run](filepath.Join(dir, runFile))
	if errors.Is(err, fs.ErrNotExist) {
		return Matrix{}, fmt.Errorf("%s has neither %s nor %s: %w", dir, matrixFile, runFile, fs.ErrNotExist)
	}
	if err != nil {
		return Matrix{}, err
	}
	return Matrix{Format: r.Format, Runs: []Run{r}, Command: r.Command}, nil
}

func load[T Run | Matrix](file string) (content T, err error) {
	data, err := readText(file)
	if err != nil {
		return content, err
	}
	// The version is read first, since a newer format may give other fields new types.
	var header struct {
		Format int `json:"format"`
	}
	switch err = json.Unmarshal(data, &header); {
	case err != nil:
	case header.Format > Format:
		err = fmt.Errorf("it has format %d, and this release reads up to format %d: upgrade ordo",
			header.Format, Format)
	case header.Format < 1:
		err = errors.New(`it has no "format", so it is not a result of ordo`)
	default:
		err = json.Unmarshal(data, &content)
	}
	if err != nil {
		return content, fmt.Errorf("read %s: %w", file, err)
	}
	return content, nil
}

func readText(file string) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, err := textfile.NewReader(f)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", file, err)
	}
	return io.ReadAll(text)
}
