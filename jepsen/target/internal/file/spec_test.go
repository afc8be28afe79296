package file

import (
	"reflect"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
)

const minimal = "guarantees = []\nstart = '''\nserve\n'''\nclient = 'talk'\n"

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                         "needs guarantees",
		"guarantees = []":                          "needs a start command",
		"guarantees = ['acid']":                    `unknown guarantee "acid"`,
		"guarantees = [":                           "line 1",
		minimal + "begin = 'x'":                    `line 6: unknown key "begin"`,
		minimal + "setup = ['x']":                  "wrong type for setup",
		minimal + "format = 2\nnew = 1":            "format 2",
		minimal + "name = '../up'":                 "only letters",
		minimal + "failover = '2'":                 "failover is a time",
		minimal + "operations = ['scan']":          `unknown operation "scan"`,
		minimal + "[ports]\nclient = 70000":        "from 1 to 65535",
		minimal + "[ports]\n'a b' = 1":             `unlike "a b"`,
		minimal + "[ports]\nprobe = 'x'":           "go above the first [table]",
		minimal + "[ports]\na_b = 1\na-b = 2":      "would share one variable",
		minimal + "[settings]\nw = [[1]]":          "each value of a setting",
		minimal + "[settings]\nw = []":             "list of its values",
		minimal + "[roles.a]\nnodes = ['first']":   "n1 to n15",
		minimal + "[roles.a]\n[roles.b]\nnodes=[]": "a and b both have the remaining nodes",

		"guarantees = []\nclient = 'talk'\n[roles.a]\nnodes = ['n1']\nstart = 'serve'": "for the remaining nodes",
	} {
		if _, err := parse(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAFileFromWindowsMeansTheSame(t *testing.T) {
	clean, err := parse(strings.NewReader(minimal))
	saved, savedErr := parse(strings.NewReader("\ufeff" + strings.ReplaceAll(minimal, "\n", "\r\n")))
	if err != nil || savedErr != nil || !reflect.DeepEqual(clean, saved) {
		t.Errorf("got %+v (%v), want %+v (%v)", saved, savedErr, clean, err)
	}
}

func TestSettingsMayBeWrittenAsInAServersConfiguration(t *testing.T) {
	spec, err := parse(strings.NewReader(minimal + "[settings]\nsync_mode = [true, 2, 'all']"))
	if err != nil {
		t.Fatal(err)
	}
	want := []server.Setting{{Name: "sync-mode", Values: []string{"true", "2", "all"}}}
	if !reflect.DeepEqual(spec.Choices(), want) {
		t.Errorf("got %v, want %v", spec.Choices(), want)
	}
}

func TestARoleOverridesOnlyItsOwnCommands(t *testing.T) {
	const roles = "[roles.a]\nnodes = ['n2']\nstart = 'lead'\n[roles.b]\nsetup = 'copy'"
	spec, err := parse(strings.NewReader(minimal + roles))
	if err != nil {
		t.Fatal(err)
	}
	if role, c := spec.commandsOf("n2"); role != "a" || c != (commands{Start: "lead", Client: "talk"}) {
		t.Errorf("n2 has the role %s, with %+v", role, c)
	}
	role, c := spec.commandsOf("n3")
	if role != "b" || c != (commands{Setup: "copy", Start: "serve\n", Client: "talk"}) {
		t.Errorf("n3 has the role %s, with %+v", role, c)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(minimal + "[roles.a]\nnodes = ['n2']\n[ports]\npeer = 1\n[settings]\nw = ['1']")
	f.Fuzz(func(t *testing.T, text string) {
		if spec, err := parse(strings.NewReader(text)); err == nil {
			for _, id := range []string{"n1", "n2", "n15"} {
				if _, c := spec.commandsOf(id); c.Start == "" || c.Client == "" {
					t.Errorf("%s cannot be run, yet the file was accepted", id)
				}
			}
		}
	})
}
