// Package namespaces is the host that gives each node a Linux network namespace, without root.
//
// A process with several threads cannot enter a user namespace, so the harness runs its own program
// again, in two roles that take over before main:
//
//   - The router owns a new user namespace, and a network namespace for each node. It joins each to
//     its own with a veth pair, forwards packets between them, and drops those of a cut link with
//     nftables. No interface leads anywhere else. It also opens sockets and starts programs for the
//     harness inside the nodes' namespaces.
//   - An init is process 1 of the PID, mount and IPC namespaces in which one program runs. When it
//     exits, the kernel kills every process that the program started, and frees their shared memory.
//
// Each of them exits when its socket to the harness closes, so nothing outlives the harness.
package namespaces
