package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

const (
	// Format is the version of the directory's layout and of all that the backends keep in it.
	Format = 1

	manifestName     = "ordo.json"
	maxManifestBytes = 1 << 20
)

// Owner says which node a directory is for. It never changes.
type Owner struct {
	Backend string `json:"backend"`
	Node    string `json:"node"`
	Cluster string `json:"cluster"`
	// Settings holds the flags that decide where data lives or what it means, by name.
	Settings map[string]string `json:"settings,omitempty"`
}

// Manifest is the directory's description of itself.
type Manifest struct {
	Format int `json:"format"`
	Owner
	// Instance tells this directory from any other that the same node has had.
	Instance string `json:"instance"`
	// Joined is set if the node was added to a running cluster.
	Joined bool `json:"joined,omitempty"`
	// Unopened is set until the backend has been opened once. From then on an empty store is a loss.
	Unopened bool `json:"unopened,omitempty"`
	// Recovered is set if the node's last start forced new members on it.
	Recovered bool `json:"recovered,omitempty"`
	// Met holds the Instance of each other node that has introduced itself.
	Met map[string]string `json:"met,omitempty"`
}

func (o Owner) admit(other Owner) error {
	compared := [][3]string{
		{"backend", o.Backend, other.Backend}, {"id", o.Node, other.Node}, {"cluster", o.Cluster, other.Cluster},
	}
	for _, name := range slices.Sorted(maps.Keys(other.Settings)) {
		compared = append(compared, [3]string{name, o.Settings[name], other.Settings[name]})
	}
	for _, c := range compared {
		if flag, recorded, given := c[0], c[1], c[2]; recorded != given {
			err := fmt.Errorf("it was made with --%s %q, and this node has %q", flag, recorded, given)
			if flag == "id" {
				err = fmt.Errorf("%w. If the flag is right, the directory is another node's. %s",
					err, backend.RepairAdvice)
			}
			return err
		}
	}
	return nil
}

func (d *Dir) readManifest() (Manifest, error) {
	file, err := d.fs.Open(filepath.Join(d.path, manifestName))
	if err != nil {
		return Manifest{}, err
	}
	defer func() { _ = file.Close() }()
	return parseManifest(file)
}

func parseManifest(r io.Reader) (Manifest, error) {
	damaged := func(cause error) error {
		return fmt.Errorf("%s is damaged: %w. %s", manifestName, cause, backend.RepairAdvice)
	}
	text, err := textfile.NewReader(r)
	if err != nil {
		return Manifest{}, damaged(err)
	}
	data, err := io.ReadAll(io.LimitReader(text, maxManifestBytes))
	if err != nil {
		return Manifest{}, damaged(err)
	}
	// The version is read alone, because a later format may give the other fields other types.
	var versioned struct{ Format int }
	if err := json.Unmarshal(data, &versioned); err != nil {
		return Manifest{}, damaged(err)
	}
	if versioned.Format > Format {
		return Manifest{}, fmt.Errorf("it has format %d, and this release reads up to %d: use a newer ordo",
			versioned.Format, Format)
	}
	var m Manifest
	if err := json.Unmarshal(data, &m); err != nil {
		return Manifest{}, damaged(err)
	}
	if m.Format < 1 || slices.Contains([]string{m.Backend, m.Node, m.Cluster, m.Instance}, "") {
		return Manifest{}, damaged(errors.New("it lacks its format, backend, node, cluster or instance"))
	}
	return m, nil
}

// writeManifest leaves the old manifest or the new one, whenever the power fails.
func (d *Dir) writeManifest(m Manifest) error {
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(d.files, filepath.Join(d.path, manifestName), append(data, '\n'))
}
