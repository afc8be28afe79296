package file

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

const maxReplyBytes = 64 << 20

// program is one running copy of the client program. It has one request at a time.
type program struct {
	process       host.Process
	input, output *os.File
	lines         *bufio.Scanner
	// gone is closed once exit is set.
	gone chan struct{}
	exit host.Exit
}

func startProgram(machine host.Executor, args []string) (*program, error) {
	stdin, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = stdin.Close() }()
	output, stdout, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, input.Close())
	}
	defer func() { _ = stdout.Close() }()
	p := &program{input: input, output: output, lines: bufio.NewScanner(output), gone: make(chan struct{})}
	p.lines.Buffer(nil, maxReplyBytes)
	if p.process, err = machine.Exec(args, stdin, stdout); err != nil {
		return nil, errors.Join(err, input.Close(), output.Close())
	}
	go func() {
		defer close(p.gone)
		p.exit = p.process.Wait()
	}()
	return p, nil
}

func (p *program) stop() {
	p.process.Kill()
	_, _ = p.input.Close(), p.output.Close()
	<-p.gone
}

// exchange sends a request and waits for its reply. After an error the program must be stopped, since
// a late reply would be taken for that of the next request.
func (p *program) exchange(ctx context.Context, req request) (reply, error) {
	abandon := context.AfterFunc(ctx, func() { _, _ = p.input.Close(), p.output.Close() })
	var line []byte
	for err := json.NewEncoder(p.input).Encode(req); err == nil && len(line) == 0 && p.lines.Scan(); {
		line = bytes.TrimSpace(p.lines.Bytes())
	}
	if !abandon() {
		return reply{}, ctx.Err()
	}
	if len(line) > 0 {
		return parseReply(req, line)
	}
	select {
	case <-p.gone:
		return reply{}, exitError{p.exit}
	case <-time.After(time.Second):
		return reply{}, errors.New("the client program closed its output, or wrote too long a line")
	}
}

type exitError struct{ host.Exit }

func (e exitError) Error() string {
	return fmt.Sprintf("the client program stopped (%s): %s", e.Status, e.Message)
}
