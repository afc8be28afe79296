// Package file is the target that a TOML file describes: shell commands that run a node, and a client
// program that speaks JSON lines. docs/targets.md has the format.
package file

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

const (
	format       = 1
	maxFileBytes = 1 << 20
	maxFailover  = time.Minute
)

// commands are run by /bin/sh. An empty one is skipped, or in a role, taken from the top of the file.
type commands struct {
	Setup     string `toml:"setup"`
	Start     string `toml:"start"`
	Bootstrap string `toml:"bootstrap"`
	Probe     string `toml:"probe"`
	Client    string `toml:"client"`
}

type role struct {
	commands
	// Nodes has the role's nodes. The one role without any has all those that no other names.
	Nodes []string `toml:"nodes"`
}

// choice is one value of a setting. A number or a boolean is taken as it is written.
type choice struct{ text string }

func (c *choice) UnmarshalText(text []byte) error {
	if len(text) == 0 { // The decoder also passes no text for an array or a table.
		return errors.New("each value of a setting is a number, a boolean or a string that is not empty")
	}
	c.text = string(text)
	return nil
}

// Spec is a target file.
type Spec struct {
	Format     int                  `toml:"format"`
	Name       string               `toml:"name"`
	Promise    string               `toml:"promise"`
	Guarantees []workload.Guarantee `toml:"guarantees"`
	// Operations has those that the client has beyond get and put.
	Operations []string `toml:"operations"`
	Failover   string   `toml:"failover"`
	// Proxies says that nodes dial each other only at the addresses that they are given.
	Proxies bool `toml:"proxies"`
	commands
	Ports    map[string]int      `toml:"ports"`
	Settings map[string][]choice `toml:"settings"`
	Roles    map[string]role     `toml:"roles"`

	dir      string
	failover time.Duration
}

// Read reads and checks a target file.
func Read(path string) (*Spec, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	spec, err := parse(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if spec.Name == "" {
		spec.Name = notInName.ReplaceAllString(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), "-")
		spec.Name = cmp.Or(strings.Trim(spec.Name, "-"), "target")
	}
	spec.dir, err = filepath.Abs(filepath.Dir(path))
	return spec, err
}

func parse(r io.Reader) (*Spec, error) {
	r, err := textfile.NewReader(r)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("a target file has at most %d bytes", maxFileBytes)
	}
	// A carriage return inside a command of several lines would become part of a word for the shell.
	text = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)))
	var version struct{ Format int }
	if toml.Unmarshal(text, &version) == nil && version.Format > format {
		const message = "the file has format %d, and this version of ordo reads up to %d"
		return nil, fmt.Errorf(message, version.Format, format)
	}
	var spec Spec
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&spec); err != nil {
		return nil, locate(err)
	}
	return &spec, spec.check()
}

var wrongType = regexp.MustCompile(`cannot decode TOML ([\w ]+) into struct field \S+\.(\w+) `)

// examples shows how to write each key that takes anything but free text.
var examples = map[string]string{
	"format": "format = 1", "proxies": "proxies = true", "failover": `failover = "2s"`,
	"guarantees": `guarantees = ["linearizable"]`, "operations": `operations = ["cas"]`, "nodes": `nodes = ["n1"]`,
	"ports":    "client = 8000 under [ports]" + aboveTables,
	"settings": `reads = ["primary", "replica"] under [settings]` + aboveTables,
	"roles":    `nodes = ["n1"] under [roles.primary]`,
}

const aboveTables = "; the keys of the whole file go above the first [table]"

// locate adds the line or the key to an error of the decoder.
func locate(err error) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		key, hint := unknown.Errors[0].Key(), "; docs/targets.md lists the keys"
		if len(key) > 1 {
			hint = aboveTables
		}
		return fmt.Errorf("line %d: unknown key %q%s", line, strings.Join(key, "."), hint)
	}
	where := ""
	if failure, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := failure.Position()
		where = fmt.Sprintf("line %d: ", line)
	}
	if m := wrongType.FindStringSubmatch(err.Error()); m != nil {
		key := strings.ToLower(m[2])
		example := cmp.Or(examples[key], key+` = "..."`)
		return fmt.Errorf("%sa TOML %s is the wrong type for %s; write it as %s", where, m[1], key, example)
	}
	return fmt.Errorf("%s%w", where, err)
}

var (
	// The name becomes that of a folder of results.
	notInName = regexp.MustCompile(`[^\pL\pN_-]+`)
	// The names of ports and settings become parts of the names of variables.
	variableName = regexp.MustCompile(`^[a-z][a-z0-9_-]*$`)
	nodeID       = regexp.MustCompile(`^n[1-9]\d?$`)

	operations = []string{"get", "put", "cas", "delete", "txn", "leader", "local-get"}
	guarantees = []workload.Guarantee{
		workload.StrictSerializable, workload.Serializable, workload.SnapshotIsolation, workload.ReadCommitted,
		workload.Linearizable, workload.Causal, workload.ReadYourWrites, workload.MonotonicReads,
		workload.KeepsWrites, workload.ServesAlone,
	}
)

func (s *Spec) check() (err error) {
	if notInName.MatchString(s.Name) {
		return fmt.Errorf("the name %q may have only letters, digits, - and _", s.Name)
	}
	if s.Guarantees == nil {
		return errors.New(`the file needs guarantees, such as ["linearizable"], or [] if the store only converges`)
	}
	err = errors.Join(
		allIn("guarantee", s.Guarantees, guarantees), allIn("operation", s.Operations, operations),
		checkNames("port", s.Ports), checkNames("setting", s.Settings),
	)
	if err != nil {
		return err
	}
	if s.Failover != "" {
		if s.failover, err = time.ParseDuration(s.Failover); err != nil || s.failover <= 0 || s.failover > maxFailover {
			return fmt.Errorf(`failover is a time of up to a minute, such as "2s", not %q`, s.Failover)
		}
	}
	for name, number := range s.Ports {
		if number < 1 || number > 65535 {
			return fmt.Errorf("the port %s must be from 1 to 65535, not %d", name, number)
		}
	}
	for name, values := range s.Settings {
		if len(values) == 0 {
			return fmt.Errorf("the setting %s needs a list of its values, with the default first", name)
		}
	}
	return s.checkRoles()
}

// withHyphens gives the one spelling of a name in which - and _ mean the same.
func withHyphens(name string) string { return strings.ReplaceAll(name, "_", "-") }

func checkNames[T any](what string, table map[string]T) error {
	seen := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		if !variableName.MatchString(name) {
			return fmt.Errorf("the name of a %s has small letters, digits, - and _, unlike %q", what, name)
		}
		if other, twice := seen[withHyphens(name)]; twice {
			return fmt.Errorf("the %ss %s and %s would share one variable", what, other, name)
		}
		seen[withHyphens(name)] = name
	}
	return nil
}

func allIn[T ~string](what string, given, known []T) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown %s %q: choose from %v", what, name, known)
		}
	}
	return nil
}

// checkRoles also makes sure that every possible node has a start and a client command.
func (s *Spec) checkRoles() error {
	const rest = "the remaining nodes"
	taken := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(s.Roles)) {
		nodes := s.Roles[name].Nodes
		for _, id := range nodes {
			if !nodeID.MatchString(id) {
				const message = "the role %s names the node %q, but nodes are called n1 to n%d"
				return fmt.Errorf(message, name, id, cluster.MaxNodes)
			}
		}
		if len(nodes) == 0 {
			nodes = []string{rest}
		}
		for _, id := range nodes {
			if other, twice := taken[id]; twice {
				return fmt.Errorf("the roles %s and %s both have %s", other, name, id)
			}
			taken[id] = name
		}
	}
	for _, id := range append(slices.Sorted(maps.Keys(taken)), rest) {
		if _, c := s.commandsOf(id); c.Start == "" || c.Client == "" {
			if len(s.Roles) == 0 {
				id = "the nodes"
			}
			return fmt.Errorf("the file needs a start command and a client command for %s", id)
		}
	}
	return nil
}

// commandsOf returns the role of a node, and its commands.
func (s *Spec) commandsOf(id string) (roleName string, c commands) {
	for name, r := range s.Roles {
		if slices.Contains(r.Nodes, id) {
			roleName, c = name, r.commands
			break
		}
		if len(r.Nodes) == 0 {
			roleName, c = name, r.commands
		}
	}
	return roleName, commands{
		cmp.Or(c.Setup, s.Setup), cmp.Or(c.Start, s.Start), cmp.Or(c.Bootstrap, s.Bootstrap),
		cmp.Or(c.Probe, s.Probe), cmp.Or(c.Client, s.Client),
	}
}

// Choices returns the file's settings.
func (s *Spec) Choices() (settings []server.Setting) {
	for _, name := range slices.Sorted(maps.Keys(s.Settings)) {
		setting := server.Setting{Name: withHyphens(name)}
		for _, c := range s.Settings[name] {
			setting.Values = append(setting.Values, c.text)
		}
		settings = append(settings, setting)
	}
	return settings
}
