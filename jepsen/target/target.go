// Package target has other people's stores for the harness to test: those that are built in, and any
// that a TOML file describes. Each starts the real server on a temporary directory.
package target

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/target/internal/couchdb"
	"github.com/ordo-kv/ordo/jepsen/target/internal/file"
	"github.com/ordo-kv/ordo/jepsen/target/internal/mongodb"
	"github.com/ordo-kv/ordo/jepsen/target/internal/postgres"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/target/internal/valkey"
)

// Kind is a store whose settings have yet to be chosen.
type Kind struct {
	name     string
	settings []server.Setting
	open     func(server.Config) (jepsen.Target, error)
}

var builtIn = []Kind{
	{"etcd", etcdSettings, openEtcd},
	{"valkey", valkey.Settings, valkey.OpenValkey},
	{"redis", valkey.Settings, valkey.OpenRedis},
	{"postgres", postgres.Settings, postgres.Open},
	{"mongodb", mongodb.Settings, mongodb.Open},
	{"couchdb", couchdb.Settings, couchdb.Open},
}

// Names returns the names of the built-in targets.
func Names() (names []string) {
	for _, k := range builtIn {
		names = append(names, k.name)
	}
	return names
}

// Is reports whether Find would take a name for a built-in target or a file.
func Is(name string) bool {
	return slices.Contains(Names(), name) || strings.ContainsAny(name, "./")
}

// Find returns a built-in target by its name, or the one that a TOML file describes.
func Find(name string) (Kind, error) {
	if i := slices.Index(Names(), name); i >= 0 {
		return builtIn[i], nil
	}
	if info, err := os.Stat(name); !Is(name) && (err != nil || info.IsDir()) {
		const format = "unknown target %q: choose from %s, or give a FILE.toml"
		return Kind{}, fmt.Errorf(format, name, strings.Join(Names(), ", "))
	}
	spec, err := file.Read(name)
	if err != nil {
		return Kind{}, err
	}
	return Kind{name, spec.Choices(), spec.Open}, nil
}

// Settings returns the values that each setting may have, with its default first.
func (k Kind) Settings() map[string][]string {
	settings := map[string][]string{}
	for _, s := range k.settings {
		settings[s.Name] = slices.Clone(s.Values)
	}
	return settings
}

// Open returns the store with these settings, and the defaults of the rest. The flags are added to
// each server's command line. If the server is not installed, the error wraps exec.ErrNotFound and
// says how to install it.
func (k Kind) Open(settings map[string]string, flags ...string) (jepsen.Target, error) {
	known := k.Settings()
	config := server.Config{Settings: map[string]string{}, Flags: flags, Selectors: []string{"--target", k.name}}
	for name, values := range known {
		config.Settings[name] = values[0]
	}
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		values, ok := known[name]
		if !ok {
			return nil, fmt.Errorf("%s has no setting %q; it has %s", k.name, name, k.describeSettings())
		}
		i := slices.IndexFunc(values, func(v string) bool { return canonical(v) == canonical(settings[name]) })
		if i < 0 {
			const format = "the setting %s of %s is one of %s, not %q"
			return nil, fmt.Errorf(format, name, k.name, strings.Join(values, ", "), settings[name])
		}
		config.Settings[name] = values[i]
		config.Selectors = append(config.Selectors, "--set", name+"="+values[i])
	}
	for _, flag := range flags {
		config.Selectors = append(config.Selectors, "--serve-flag="+flag)
	}
	target, err := k.open(config)
	if err != nil {
		return nil, err
	}
	return target, nil
}

// canonical lets a value be spelled as the store's own documentation spells it, such as "REPEATABLE READ".
func canonical(value string) string {
	return strings.NewReplacer(" ", "-", "_", "-").Replace(strings.ToLower(strings.TrimSpace(value)))
}

func (k Kind) describeSettings() string {
	if len(k.settings) == 0 {
		return "none"
	}
	described := make([]string, len(k.settings))
	for i, s := range k.settings {
		described[i] = s.Name + "=" + strings.Join(s.Values, "|")
	}
	return strings.Join(described, ", ")
}
