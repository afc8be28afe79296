package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/target"
)

// targetFlags are the settings of other people's stores. Each goes to the targets that have it.
type targetFlags struct {
	set []string
	// offered has the names of the settings of the targets opened so far.
	offered []string
}

func (f *targetFlags) bind(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.set, "set", nil,
		"a setting of another store, as in isolation=serializable; may be repeated")
}

func (f *targetFlags) settings() (map[string]string, error) {
	settings := map[string]string{}
	for _, assignment := range harnessNames(strings.Split(strings.Join(f.set, ","), ",")) {
		name, value, ok := strings.Cut(assignment, "=")
		if !ok {
			return nil, fmt.Errorf("--set takes NAME=VALUE, not %q", assignment)
		}
		settings[strings.ReplaceAll(strings.TrimSpace(name), "_", "-")] = value
	}
	return settings, nil
}

func (f *targetFlags) open(name string, serveFlags []string) (jepsen.Target, error) {
	kind, err := target.Find(name)
	if err != nil {
		return nil, err
	}
	settings, err := f.settings()
	if err != nil {
		return nil, err
	}
	known := kind.Settings()
	f.offered = slices.AppendSeq(f.offered, maps.Keys(known))
	maps.DeleteFunc(settings, func(name, _ string) bool { return known[name] == nil })
	return kind.Open(settings, serveFlags...)
}

// check is called once the stores are chosen. It refuses a setting that none of them has, and says
// so if one must do without network namespaces.
func (f *targetFlags) check(cmd *cobra.Command, stores ...jepsen.Target) error {
	settings, err := f.settings()
	if err != nil {
		return err
	}
	slices.Sort(f.offered)
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if len(f.offered) == 0 {
			return fmt.Errorf("--set %s: the store has no settings; Ordo's own backends take --serve-flag", name)
		}
		if !slices.Contains(f.offered, name) {
			offered := strings.Join(slices.Compact(f.offered), ", ")
			return fmt.Errorf("--set: unknown setting %q: choose from %s", name, offered)
		}
	}
	for _, store := range stores {
		if reason := jepsen.Fallback(store); reason != nil {
			cmd.PrintErrf("%s runs on loopback, since %v.\n", store.Profile().Name, reason)
		}
	}
	return nil
}

func targetHelp() string {
	help := "\n\nTargets, and what --set can change (the first value is the default):"
	for _, name := range target.Names() {
		kind, _ := target.Find(name)
		settings := kind.Settings()
		for _, setting := range slices.Sorted(maps.Keys(settings)) {
			help += fmt.Sprintf("\n  %-9s %s=%s", name, setting, strings.Join(settings[setting], "|"))
			name = ""
		}
	}
	return help
}
