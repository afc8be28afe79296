package vdso

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	jumpOpcode, jumpSize = 0xe9, 5
	// unread is in the receipt until the program reads its clock.
	unread = math.MinInt64
)

// Supported returns an error, with the reason, if this system cannot patch any process.
func Supported() error {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		const format = "moving another program's clock needs Linux on x86-64, not %s/%s"
		return fmt.Errorf(format, runtime.GOOS, runtime.GOARCH)
	}
	return nil
}

// Image is the vDSO of one process, open for reading and writing.
type Image struct {
	dir    string
	memory *os.File
	// patch is the address of the parameters and the code. They overwrite the vDSO's section headers,
	// which no loader reads.
	patch int64
	// receipt is the address of the last word of the main stack, which the kernel leaves unused.
	receipt int64
	// jumps has, by the address of each function, the instruction that sends it to its replacement.
	jumps map[int64][]byte
}

// Open opens the vDSO of a process that the caller has started.
func Open(pid int) (*Image, error) {
	if err := Supported(); err != nil {
		return nil, err
	}
	im := &Image{dir: "/proc/" + strconv.Itoa(pid)}
	// The memory is opened first. If the process then calls exec, this file reaches nothing, and so
	// nothing is ever written to an address from another program's map.
	var err error
	if im.memory, err = os.OpenFile(im.dir+"/mem", os.O_RDWR, 0); err != nil {
		return nil, explain(err)
	}
	if err := im.locate(); err != nil {
		return nil, errors.Join(err, im.Close())
	}
	return im, nil
}

// Close releases the image. The process keeps its clock.
func (im *Image) Close() error { return im.memory.Close() }

func explain(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ESRCH), errors.Is(err, io.EOF),
		errors.Is(err, io.ErrUnexpectedEOF):
		return ErrBusy
	case errors.Is(err, fs.ErrPermission):
		const format = "%w; clock faults need kernel.yama.ptrace_scope at 0 or 1, and a program that may be traced"
		return fmt.Errorf(format, err)
	case errors.Is(err, syscall.EIO):
		return fmt.Errorf("%w; clock faults need the kernel parameter proc_mem.force_override=always", err)
	}
	return err
}

func (im *Image) locate() error {
	maps, err := os.ReadFile(im.dir + "/maps")
	if err != nil {
		return explain(err)
	}
	var base, stackStart, stackEnd int64
	for line := range strings.Lines(string(maps)) {
		if strings.HasSuffix(line, " [vdso]\n") {
			_, _ = fmt.Sscanf(line, "%x-", &base)
		} else if strings.HasSuffix(line, " [stack]\n") {
			_, _ = fmt.Sscanf(line, "%x-%x", &stackStart, &stackEnd)
		}
	}
	if base == 0 || stackEnd == 0 {
		return ErrBusy
	}
	var header elf.Header64
	if err := im.read(base, &header); err != nil {
		return err
	}
	if header.Ident[elf.EI_CLASS] != byte(elf.ELFCLASS64) {
		return errors.New("clock faults need a 64-bit program")
	}
	own, err := ownLayout()
	if err != nil {
		return err
	}
	im.patch, im.receipt, im.jumps = base+own.spare, stackEnd-8, map[int64][]byte{}
	for name, function := range own.functions {
		distance := own.spare + parametersSize + entryPoints[name] - (function + jumpSize)
		im.jumps[base+function] = binary.LittleEndian.AppendUint32([]byte{jumpOpcode}, uint32(distance))
	}
	return nil
}

func (im *Image) read(address int64, into any) error {
	return explain(binary.Read(io.NewSectionReader(im.memory, address, 1<<20), binary.LittleEndian, into))
}

func (im *Image) write(address int64, from any) error {
	return explain(binary.Write(io.NewOffsetWriter(im.memory, address), binary.LittleEndian, from))
}

// Patched reports whether the process already calls the replacements. A forked child inherits them.
func (im *Image) Patched() bool {
	for address, jump := range im.jumps {
		found := make([]byte, jumpSize)
		if im.read(address, found) != nil || !bytes.Equal(found, jump) {
			return false
		}
	}
	return true
}

// Patch installs the replacements, with no shift. The process must have been sent SIGSTOP.
func (im *Image) Patch() error {
	if !im.safeToPatch() {
		return ErrBusy
	}
	// The jumps go last, so that an error never leaves one that leads nowhere.
	if err := im.write(im.patch, parameters{Receipt: im.receipt}); err != nil {
		return err
	}
	if err := im.write(im.patch+parametersSize, code); err != nil {
		return err
	}
	for address, jump := range im.jumps {
		if err := im.write(address, jump); err != nil {
			return err
		}
	}
	return nil
}

// safeToPatch reports whether every thread is off the processor, and none would resume in the
// middle of a jump. A thread's syscall file says "running", or else ends with its program counter.
func (im *Image) safeToPatch() bool {
	threads, err := os.ReadDir(im.dir + "/task")
	for _, thread := range threads {
		state, _ := os.ReadFile(im.dir + "/task/" + thread.Name() + "/syscall")
		last := state[bytes.LastIndexByte(state, ' ')+1:]
		counter, err := strconv.ParseInt(string(bytes.TrimSpace(last)), 0, 64)
		if err != nil {
			return false
		}
		for address := range im.jumps {
			if counter > address && counter < address+jumpSize {
				return false
			}
		}
	}
	return err == nil
}

// Set gives a patched process a shift. If that is a change, it clears the receipt.
func (im *Image) Set(shift Shift) error {
	rate := int64(shift.DriftPPM / 1e6 * (1 << 32))
	wanted := parameters{int64(shift.Offset), shift.Since.UnixNano(), rate, im.receipt}
	var current parameters
	if err := im.read(im.patch, &current); err != nil || current == wanted {
		return err
	}
	if err := im.write(im.patch, wanted); err != nil {
		return err
	}
	return im.write(im.receipt, int64(unread))
}

// Receipt returns the offset in the last reading that the program made, if it has made one since Set.
func (im *Image) Receipt() (offset time.Duration, ok bool) {
	ok = im.Patched() && im.read(im.receipt, &offset) == nil && offset != unread
	return offset, ok
}
