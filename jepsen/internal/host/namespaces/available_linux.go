package namespaces

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Available returns nil if this user can use namespaces. It finds out by building a small network,
// once. The error names the setting that is in the way.
func Available() error { return available() }

var available = sync.OnceValue(func() error {
	if err := try(); err != nil {
		return fmt.Errorf("network namespaces are not available (%w): %s", err, advice(readSetting, err))
	}
	return nil
})

func try() (err error) {
	h, err := Open(host.Config{IDs: []string{"a", "b"}})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, h.Close()) }()
	p, err := h.Machine("a").Start(host.Boot{Args: []string{"/bin/sh", "-c", ":"}})
	if err != nil {
		return err
	}
	p.Wait()
	return h.SetLinks(map[host.Route]host.Link{{From: "a", To: "b"}: {Fault: link.Fault{Cut: link.Hold}}})
}

func readSetting(name string) string {
	value, _ := os.ReadFile("/proc/sys/" + strings.ReplaceAll(name, ".", "/"))
	return strings.TrimSpace(string(value))
}

// advice says what would allow namespaces, given the failure and a way to read a sysctl.
func advice(setting func(name string) string, failure error) string {
	for _, s := range []struct{ name, forbids, allows string }{
		{"user.max_user_namespaces", "0", "10000"},
		{"user.max_net_namespaces", "0", "10000"},
		{"user.max_pid_namespaces", "0", "10000"},
		{"user.max_mnt_namespaces", "0", "10000"},
		{"user.max_ipc_namespaces", "0", "10000"},
		{"kernel.unprivileged_userns_clone", "0", "1"},
		{"kernel.apparmor_restrict_unprivileged_userns", "1", "0"},
	} {
		if setting(s.name) == s.forbids {
			return fmt.Sprintf("%s is %s, and sysctl -w %s=%s would allow them", s.name, s.forbids, s.name, s.allows)
		}
	}
	switch text := failure.Error(); {
	case strings.Contains(text, "veth"):
		return "they need the kernel module veth"
	case strings.Contains(text, "nftables"):
		return "they need the kernel module nf_tables"
	case strings.Contains(text, "/proc"):
		return "a container must leave /proc unmasked, as Docker does with --security-opt systempaths=unconfined"
	}
	return "a container's seccomp profile must allow them, as Docker's does with --security-opt seccomp=unconfined"
}
