// Command ordo runs replicated stores, tests them under faults and checks what their clients saw.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit codes. Any error that is not an exitCode exits with exitCannotRun.
const (
	exitBroken    exitCode = 1
	exitUndecided exitCode = 2
	exitCannotRun exitCode = 3
)

// exitCode is the error of a command that has already printed its result, so main prints nothing more.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// explainedExit is an error that is printed, and has an exit code of its own.
type explainedExit struct {
	error
	code exitCode
}

func exitWith(code exitCode, cause error) error { return explainedExit{cause, code} }

// newRootCommand builds the whole command tree.
func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ordo",
		Short: "See by experiment what each way of ordering writes costs and loses",
		Long: `See by experiment what each way of ordering writes costs and loses.

Start with "ordo compare". Any flag can also come from a variable: ORDO_PEER_LISTEN
for --peer-listen. The command line wins.`,
		Version:           version(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: flagsFromEnvironment,
	}
	root.SetVersionTemplate(versionLine())
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %q", err, cmd.CommandPath()+" --help")
	})
	addGroup(root, "Compare and test stores",
		newCompareCommand(),
		newTestCommand(),
		newHuntCommand(),
		newScenarioCommand(),
		newBenchCommand(),
		newReportCommand(),
	)
	addGroup(root, "Check histories and logs",
		newCheckCommand(),
		newTraceCommand(),
	)
	addGroup(root, "Run and use a store",
		newServeCommand(),
		newClusterCommand(),
		newGetCommand(),
		newPutCommand(),
		newDelCommand(),
		newStatusCommand(),
		newMemberCommand(),
		newBackupCommand(),
		newRestoreCommand(),
	)
	root.AddCommand(newVersionCommand())
	return root
}

// addGroup adds commands that the help lists under one title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}

func main() {
	os.Exit(run())
}

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	err := newRootCommand().ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	code, reported := errors.AsType[exitCode](err)
	if !reported {
		fmt.Fprintln(os.Stderr, "ordo:", err)
		code = exitCannotRun
	}
	if explained, ok := errors.AsType[explainedExit](err); ok {
		code = explained.code
	}
	return int(code)
}
