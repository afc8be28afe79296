package namespaces

import (
	"errors"
	"strings"
	"testing"
)

func TestAdviceNamesWhatIsInTheWay(t *testing.T) {
	for _, c := range []struct{ setting, value, failure, want string }{
		{"kernel.apparmor_restrict_unprivileged_userns", "1", "denied", "restrict_unprivileged_userns=0"},
		{"user.max_user_namespaces", "0", "no space", "user.max_user_namespaces=10000"},
		{"kernel.unprivileged_userns_clone", "1", "not permitted", "seccomp"},
		{"", "", "open nftables: not supported", "nf_tables"},
	} {
		read := func(name string) string { return map[string]string{c.setting: c.value}[name] }
		if got := advice(read, errors.New(c.failure)); !strings.Contains(got, c.want) {
			t.Errorf("with %s=%s and %q, the advice is %q", c.setting, c.value, c.failure, got)
		}
	}
}
