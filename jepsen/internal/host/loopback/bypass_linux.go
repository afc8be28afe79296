package loopback

import (
	"fmt"
	"os"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Bypasses implements host.Bypassable. One end of a proxied connection is always the harness's, so
// a connection whose two ends belong to two nodes has avoided the proxies.
func (h *Host) Bypasses() (routes []host.Route) {
	const local, remote, state, inode, established = 1, 2, 3, 9, "01" // the columns of /proc/net/tcp
	owners := h.socketOwners()
	ends := map[[2]string]string{} // the node that owns a socket, by its local and remote port
	for _, path := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		table, _ := os.ReadFile(path)
		for line := range strings.Lines(string(table)) {
			row := strings.Fields(line)
			if len(row) <= inode || row[state] != established {
				continue
			}
			if owner, ok := owners["socket:["+row[inode]+"]"]; ok {
				_, from, _ := strings.Cut(row[local], ":")
				_, to, _ := strings.Cut(row[remote], ":")
				ends[[2]string{from, to}] = owner
			}
		}
	}
	for ports, from := range ends {
		if to, ok := ends[[2]string{ports[1], ports[0]}]; ok && to != from {
			routes = append(routes, host.Route{From: from, To: to})
		}
	}
	return routes
}

// socketOwners maps what each open descriptor names, such as "socket:[1234]", to its node.
func (h *Host) socketOwners() map[string]string {
	owners := map[string]string{}
	for id, m := range h.machines {
		p := m.latest.Load()
		if p == nil {
			continue
		}
		for _, pid := range p.PIDs() {
			dir := fmt.Sprintf("/proc/%d/fd/", pid)
			descriptors, _ := os.ReadDir(dir)
			for _, descriptor := range descriptors {
				if name, err := os.Readlink(dir + descriptor.Name()); err == nil {
					owners[name] = id
				}
			}
		}
	}
	return owners
}
