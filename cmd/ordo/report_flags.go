package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen/report"
)

const (
	reportAsTable    = "table"
	reportAsMarkdown = "markdown"
)

// reportFlags say in what forms compare, test and report give their results.
type reportFlags struct{ format, junit string }

func (f *reportFlags) bind(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "format", reportAsTable, "what to print: table, or markdown for a pull request")
	cmd.Flags().StringVar(&f.junit, "junit", "", "also write the verdicts to this `file` as JUnit XML")
	completeFlag(cmd, "format", reportAsTable, reportAsMarkdown)
	// Before the run, so that a slip does not cost its time.
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if f.format != reportAsTable && f.format != reportAsMarkdown {
			return fmt.Errorf("unknown --format %q: choose from %s, %s", f.format, reportAsTable, reportAsMarkdown)
		}
		return reportMayWrite("--junit", f.junit)
	}
}

// tables returns where the terminal's tables go.
func (f *reportFlags) tables(cmd *cobra.Command) io.Writer {
	if f.format == reportAsMarkdown {
		return io.Discard
	}
	return cmd.OutOrStdout()
}

// publish draws and exports the results that were just saved in dir, even after an interrupt.
func (f *reportFlags) publish(cmd *cobra.Command, dir string) error {
	index, err := report.Write(context.WithoutCancel(cmd.Context()), dir)
	if err != nil {
		return err
	}
	return f.export(cmd, dir, index)
}

// export writes the forms that were asked for, and says where the page is.
func (f *reportFlags) export(cmd *cobra.Command, dir, index string) error {
	if f.junit != "" {
		if err := reportSave(f.junit, func(w io.Writer) error { return report.JUnit(w, dir) }); err != nil {
			return fmt.Errorf("--junit: %w", err)
		}
	}
	if f.format == reportAsMarkdown {
		cmd.PrintErrln("Report:", index)
		return report.Markdown(cmd.OutOrStdout(), dir)
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), "Report:", index)
	return err
}

// reportMayWrite refuses to put markup over anything else, such as the history that was meant to be
// the next argument.
func reportMayWrite(flag, file string) error {
	info, err := os.Stat(file)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("%s: %w", flag, err)
	case info.IsDir():
		return fmt.Errorf("%s %s is a folder: name a file", flag, file)
	case !info.Mode().IsRegular() || info.Size() == 0:
		return nil
	}
	existing, err := os.Open(file)
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	defer func() { _ = existing.Close() }()
	var start [1]byte
	if _, err := existing.Read(start[:]); err != nil || start[0] != '<' {
		return fmt.Errorf("%s %s would overwrite a file that is not a report", flag, file)
	}
	return nil
}

// reportSave leaves the file as it was unless write succeeds.
func reportSave(file string, write func(io.Writer) error) error {
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
		return err
	}
	return os.WriteFile(file, content.Bytes(), 0o644)
}
