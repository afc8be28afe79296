// Package vdso moves the wall clock of another process, on Linux for x86-64.
//
// The kernel maps a small library, the vDSO, into every process. Go and C programs both read the time
// by calling it. This package writes replacements for its clock_gettime, gettimeofday and time into
// one process's own copy. They ask the kernel for the true time, and add an offset to it. Monotonic
// clocks, other processes and the host's clock stay as they are.
package vdso

import (
	"errors"
	"time"
)

// Shift is an error in a clock: Offset at the true time Since, from which it drifts.
type Shift struct {
	Offset   time.Duration
	Since    time.Time
	DriftPPM float64
}

// ErrBusy says that a process cannot be patched at this moment, and that a later attempt may work.
var ErrBusy = errors.New("the process is starting, exiting or reading its clock")

// parameters lies directly before the code, which reads it.
type parameters struct {
	Offset, Since int64 // nanoseconds
	// Rate is the drift as a fraction, times 2^32.
	Rate int64
	// Receipt is the address at which the code stores the offset that it has just added.
	Receipt int64
}

const parametersSize = 32

// entryPoints has the place in code of each function's replacement.
var entryPoints = map[string]int64{"__vdso_clock_gettime": 0x00, "__vdso_gettimeofday": 0x5d, "__vdso_time": 0x87}

var code = []byte{
	// clock_gettime(edi clock, rsi *timespec)
	0xb8, 0xe4, 0x00, 0x00, 0x00, // mov eax, SYS_clock_gettime
	0x0f, 0x05, // syscall
	0x85, 0xc0, 0x75, 0x51, // test eax, eax; jnz done
	0x85, 0xff, 0x74, 0x05, // test edi, edi; jz shift (CLOCK_REALTIME)
	0x83, 0xff, 0x05, 0x75, 0x48, // cmp edi, CLOCK_REALTIME_COARSE; jne done
	0x4c, 0x69, 0x06, 0x00, 0xca, 0x9a, 0x3b, // shift: imul r8, [rsi], 1e9
	0x4c, 0x03, 0x46, 0x08, // add r8, [rsi+8] (the true time)
	0x4c, 0x89, 0xc0, // mov rax, r8
	0x48, 0x2b, 0x05, 0xbf, 0xff, 0xff, 0xff, // sub rax, [Since]
	0x48, 0xf7, 0x2d, 0xc0, 0xff, 0xff, 0xff, // imul [Rate]
	0x48, 0x0f, 0xac, 0xd0, 0x20, // shrd rax, rdx, 32
	0x48, 0x03, 0x05, 0xa4, 0xff, 0xff, 0xff, // add rax, [Offset]
	0x48, 0x8b, 0x0d, 0xb5, 0xff, 0xff, 0xff, // mov rcx, [Receipt]
	0x48, 0x89, 0x01, // mov [rcx], rax
	0x4c, 0x01, 0xc0, // add rax, r8
	0x31, 0xd2, // xor edx, edx
	0xb9, 0x00, 0xca, 0x9a, 0x3b, // mov ecx, 1e9
	0x48, 0xf7, 0xf1, // div rcx
	0x48, 0x89, 0x06, // mov [rsi], rax
	0x48, 0x89, 0x56, 0x08, // mov [rsi+8], rdx
	0x31, 0xc0, // xor eax, eax
	0xc3, // done: ret

	// gettimeofday(rdi *timeval, rsi *timezone)
	0xb8, 0x60, 0x00, 0x00, 0x00, // mov eax, SYS_gettimeofday (for the time zone)
	0x0f, 0x05, // syscall
	0x48, 0x85, 0xff, 0x74, 0x1d, // test rdi, rdi; jz done
	0x48, 0x89, 0xfe, // mov rsi, rdi
	0x31, 0xff, // xor edi, edi
	0xe8, 0x8d, 0xff, 0xff, 0xff, // call clock_gettime (which leaves the nanoseconds in rdx)
	0x48, 0x89, 0xd0, // mov rax, rdx
	0x31, 0xd2, // xor edx, edx
	0xb9, 0xe8, 0x03, 0x00, 0x00, // mov ecx, 1000
	0x48, 0xf7, 0xf1, // div rcx
	0x48, 0x89, 0x46, 0x08, // mov [rsi+8], rax
	0x31, 0xc0, // xor eax, eax
	0xc3, // done: ret

	// time(rdi *time_t)
	0x57,                   // push rdi
	0x48, 0x83, 0xec, 0x10, // sub rsp, 16
	0x48, 0x89, 0xe6, // mov rsi, rsp
	0x31, 0xff, // xor edi, edi
	0xe8, 0x6a, 0xff, 0xff, 0xff, // call clock_gettime
	0x58, 0x59, 0x5f, // pop rax; pop rcx; pop rdi
	0x48, 0x85, 0xff, 0x74, 0x03, // test rdi, rdi; jz done
	0x48, 0x89, 0x07, // mov [rdi], rax
	0xc3, // done: ret
}
