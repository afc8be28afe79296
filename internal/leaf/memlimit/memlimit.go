// Package memlimit ends a context before the process runs out of memory.
package memlimit

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"time"
)

// Size is a number of bytes. It is a flag value, written as in 512MiB, 2G or 1.5GB.
type Size int64

const units = "KMGT"

var sizePattern = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?) ?(?:([KMGT])(I?B|I)?|B)?$`)

// Set parses a size. KB, MB, GB and TB are powers of 1000, and the other units powers of 1024.
func (s *Size) Set(text string) error {
	match := sizePattern.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if match == nil {
		return fmt.Errorf("%q is not a size such as 512MiB or 2GiB", text)
	}
	bytes, err := strconv.ParseFloat(match[1], 64)
	if match[2] != "" {
		base := 1024.0
		if match[3] == "B" {
			base = 1000
		}
		bytes *= math.Pow(base, float64(strings.Index(units, match[2])+1))
	}
	if err != nil || bytes >= math.MaxInt64 {
		return fmt.Errorf("%q is too large", text)
	}
	*s = Size(math.Ceil(bytes))
	return nil
}

// Type names the kind of flag.
func (*Size) Type() string { return "size" }

func (s Size) String() string {
	amount, unit := float64(s), "B"
	for i := 0; amount >= 1024 && i < len(units); i++ {
		amount, unit = amount/1024, units[i:i+1]+"iB"
	}
	if s == 0 {
		return "0"
	}
	return strconv.FormatFloat(math.Round(amount*10)/10, 'f', -1, 64) + " " + unit
}

const pollInterval = 2 * time.Millisecond

// Watch returns a context that ends when the process holds more memory than l allows. Until stop is
// called, it also has the garbage collector work to stay below the limit.
func Watch(parent context.Context, l Limit) (ctx context.Context, stop func()) {
	limit := l.Size
	if limit <= 0 {
		return context.WithCancel(parent)
	}
	ctx, cancel := context.WithCancelCause(parent)
	previous := debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(limit-limit/8)))
	check := func(wanted Size) {
		if wanted > 0 && inUse()+wanted > limit {
			runtime.GC()
		}
		if inUse()+wanted > limit {
			cancel(fmt.Errorf("the check needs more than %v of memory (%s)", limit, l.Source))
		}
	}
	if inUse() > limit/2 {
		debug.FreeOSMemory() // what earlier work left behind does not count
	}
	check(0)
	go func() {
		ticker := time.NewTicker(pollInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				check(0)
			case <-ctx.Done():
				return
			}
		}
	}()
	return context.WithValue(ctx, checkKey{}, check), func() {
		cancel(nil)
		debug.SetMemoryLimit(previous)
	}
}

type checkKey struct{}

// Reserve announces one large allocation, which polling would notice too late. If ctx comes from
// Watch and there is no room, it ends ctx. It returns the cause for which ctx has ended, if any.
func Reserve(ctx context.Context, wanted Size) error {
	if check, watched := ctx.Value(checkKey{}).(func(Size)); watched {
		check(wanted)
	}
	return context.Cause(ctx)
}

func inUse() Size {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	return Size(samples[0].Value.Uint64() - samples[1].Value.Uint64() - samples[2].Value.Uint64())
}
