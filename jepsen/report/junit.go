package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Seconds string        `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit writes the runs that are saved in dir as JUnit XML: a suite for each backend, and a case
// for each run. A broken promise is a failure, a run with no verdict an error, and one that is not
// applicable is skipped. An anomaly that breaks no promise passes.
func JUnit(w io.Writer, dir string) error {
	s, err := load(dir)
	if err != nil {
		return err
	}
	if len(s.Runs) == 0 {
		return fmt.Errorf("%s holds only a benchmark, which has no verdicts to give as JUnit", dir)
	}
	all := junitSuites{Name: "ordo"}
	for _, backend := range matrix.Distinct(s.Runs, matrix.Backend) {
		suite := junitSuite{Name: name(backend)}
		for _, r := range matrix.Where(s.Runs, matrix.Backend, backend) {
			c := newJUnitCase(r)
			suite.Cases = append(suite.Cases, c)
			suite.add(c)
			all.add(c)
		}
		all.Suites = append(all.Suites, suite)
	}
	encoded, err := xml.MarshalIndent(all, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, encoded)
	return err
}

func (n *junitCounts) add(c junitCase) {
	n.Tests++
	switch {
	case c.Failure != nil:
		n.Failures++
	case c.Error != nil:
		n.Errors++
	case c.Skipped != nil:
		n.Skipped++
	}
}

func newJUnitCase(r results.Run) junitCase {
	c := junitCase{
		Class: "ordo." + name(r.Backend), Name: name(r.Workload) + " under " + shown(r.Nemesis, valueLimit),
		Seconds: fmt.Sprintf("%.3f", r.DurationMS/1000),
	}
	var lines []string
	for _, f := range r.Findings {
		row := newCheckRow(f)
		lines = append(lines, strings.TrimSuffix(row.Check+": "+row.Verdict+": "+row.Detail, ": "))
	}
	if r.Command != "" {
		lines = append(lines, "repeat: "+prose(r.Command))
	}
	message := &junitMessage{Message: prose(r.Reason), Text: strings.Join(lines, "\n")}
	switch {
	case r.NotApplicable:
		c.Skipped = &junitMessage{Message: message.Message}
	case r.Promise == results.Broken:
		c.Failure = message
	case r.Promise != results.Held:
		c.Error = message
	default:
		c.Output = message.Text
	}
	return c
}
