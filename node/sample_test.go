package node

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/kv"
)

// The sample is data of every kind that a backend holds. The fixtures were made from it, so what
// it writes must not change; a later format that holds more adds a sample of its own.

func sampleValues() map[string]string {
	values := map[string]string{
		"plain":      "hello",
		"empty":      "",
		"a//../b ?%": "\x00\xff\r\n",
		"ключ/鍵":     "значение",
		"large":      strings.Repeat("ordo", kv.MaxValueBytes/4),
	}
	for i := range 150 {
		values[fmt.Sprintf("many/%03d", i)] = fmt.Sprint(i)
	}
	return values
}

var sampleCounter = kv.CRDTRequest{Type: kv.CRDTCounter, Key: "visits"}

func writeSample(t *testing.T, n *testNode) {
	t.Helper()
	ctx := patiently(t)
	put := func(key, value string, past kv.Context) kv.Context {
		written, err := n.Put(ctx, kv.PutRequest{
			Key: key, Value: []byte(value), WriteOptions: kv.WriteOptions{Context: past},
		})
		must(t, err)
		return written.Context
	}
	for key, value := range sampleValues() {
		put(key, value, nil)
	}
	put("overwritten", "new", put("overwritten", "old", nil))
	_, err := n.Delete(ctx, kv.DeleteRequest{
		Key: "deleted", WriteOptions: kv.WriteOptions{Context: put("deleted", "old", nil)},
	})
	must(t, err)
	if n.can(kv.CapSiblings) {
		put("siblings", "one", nil)
		put("siblings", "two", nil)
	}
	if n.can(kv.CapPatch) {
		for _, members := range []string{`{"a":1}`, `{"b":2}`} {
			_, err := n.Patch(ctx, kv.PatchRequest{Key: "object", Members: []byte(members)})
			must(t, err)
		}
	}
	if n.can(kv.CapCRDT) {
		_, err := n.UpdateCRDT(ctx, sampleCounter, kv.CRDTUpdate{Delta: 7})
		must(t, err)
	}
}

// holdsSample compares all that a node serves at a level of consistency with the sample.
func holdsSample(n *testNode, level kv.Consistency) error {
	ctx := n.t.Context()
	want := sampleValues()
	want["overwritten"] = "new"
	if n.can(kv.CapSiblings) {
		want["siblings"] = "one|two"
	}
	if n.can(kv.CapPatch) {
		want["object"] = `{"a":1,"b":2}`
	}
	got, err := contents(n, level)
	for _, key := range slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got))) {
		_, wanted := want[key]
		if value, found := got[key]; err == nil && (found != wanted || value != want[key]) {
			return fmt.Errorf("%s has %d keys of %d, and %q is %.40q (found: %t), not %.40q",
				n.ID, len(got), len(want), key, value, found, want[key])
		}
	}
	if err == nil && n.can(kv.CapCRDT) {
		if counter, err := n.GetCRDT(ctx, sampleCounter); err != nil || string(bytes.Trim(counter.Value, `"`)) != "7" {
			return errors.Join(err, fmt.Errorf("the counter is %s, not 7", counter.Value))
		}
	}
	return err
}

// contents joins a key's siblings with "|".
func contents(n *testNode, level kv.Consistency) (map[string]string, error) {
	all := map[string]string{}
	for req := (kv.ScanRequest{ReadOptions: kv.ReadOptions{Consistency: level}}); ; {
		page, err := n.Scan(n.t.Context(), req)
		for _, item := range page.Items {
			var values []string
			for _, sibling := range item.Siblings {
				values = append(values, string(sibling.Value))
			}
			slices.Sort(values)
			all[item.Key] = string(item.Value) + strings.Join(values, "|")
		}
		if req.After = page.Next; err != nil || page.Next == "" {
			return all, err
		}
	}
}

func awaitSample(t *testing.T, nodes ...*testNode) {
	t.Helper()
	for _, n := range nodes {
		if n.can(kv.CapMembers) || n.can(kv.CapQuorums) {
			// These must be right at the first answer. The other backends replicate in the background.
			eventually(t, func() error { _, err := contents(n, ""); return err })
			must(t, holdsSample(n, ""))
		} else {
			eventually(t, func() error { return holdsSample(n, "") })
		}
	}
}
