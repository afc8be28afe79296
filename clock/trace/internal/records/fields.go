package records

import (
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// role is what a JSON field or a CSV column means.
type role int

const (
	process role = iota
	event
	send
	recv
	timeOfEvent
	// date holds the day if timeOfEvent holds only the time of day, and otherwise the whole time.
	date
	// direction and message describe a send or a receive in two fields: {"type":"send","msg":"m1"}.
	direction
	message
	roles // the number of roles

	ignored role = -1
)

// spellings lists the names of each role, as input.FoldKey writes them. The first is the standard
// name. If a record has several names for one role, the earliest in the list wins.
var spellings = [roles][]string{
	process: {
		"process", "proc", "processname", "processid", "node", "nodename", "nodeid", "actor", "thread",
		"service", "servicename", "host", "hostname", "machine", "server", "pid",
	},
	event: {"event", "eventname", "eventid", "name", "label", "id"},
	send:  {"send", "sends", "sent", "sendid", "sendmsg", "sendmessage", "sentmessage", "msgsent", "msgout"},
	recv: {
		"recv", "receive", "receives", "received", "recvs", "recvd", "rcv", "recvid", "receiveid",
		"recvmsg", "recvmessage", "receivemessage", "receivedmessage", "msgreceived", "msgin",
		"recieve", //nolint:misspell // Logs have this spelling too.
	},
	timeOfEvent: {
		"time", "timestamp", "ts", "datetime", "walltime", "eventtime", "timeutc", "timems", "timestampms",
		"timeus", "timens", "timestampns", "unixtime", "t", "at", "when",
	},
	date:      {"date"},
	direction: {"direction", "dir", "kind", "type", "eventtype", "action", "op"},
	message:   {"messageid", "msgid", "mid", "message", "msg"},
}

// column is a field's name and its meaning.
type column struct {
	name string
	role role
	rank int // 0 for the role's standard name
	// seen and used record whether an event had this field, and whether its value was taken.
	seen, used bool
	// infers and names record whether a record with this field had its message inferred, or no name.
	infers, names bool
}

func newColumn(name string) *column {
	c := &column{name: input.Trim(name), role: ignored}
	folded := input.FoldKey(name)
	for r, names := range spellings {
		if rank := slices.Index(names, folded); rank >= 0 {
			c.role, c.rank = role(r), rank
		}
	}
	return c
}

// fields is one record as text.
type fields struct {
	// values holds at most one value for each role but send and recv, and from says where it came from.
	values [roles][]string
	from   [roles]*column
	// all lists every column that the record has a value in.
	all []*column
}

// set gives c's role the values, unless a better name for that role has given it some.
func (f *fields) set(c *column, values ...string) {
	f.all = append(f.all, c)
	if c.role == ignored || f.from[c.role] != nil && f.from[c.role].rank < c.rank {
		return
	}
	for i, value := range values {
		values[i] = input.Canonical(value)
	}
	if values = slices.DeleteFunc(values, func(value string) bool { return value == "" }); len(values) > 0 {
		f.values[c.role], f.from[c.role] = values, c
	}
}

func (f *fields) has(r role) bool { return f.from[r] != nil }

// hasStandard reports whether the record gives the role under its standard name.
func (f *fields) hasStandard(r role) bool { return f.has(r) && f.from[r].rank == 0 }

func (f *fields) text(r role) string {
	if !f.has(r) {
		return ""
	}
	return f.values[r][0]
}

// onlyStandard reports whether every field of the record is a standard one, as no ordinary log line's are.
func (f *fields) onlyStandard() bool {
	return !slices.ContainsFunc(f.all, func(c *column) bool {
		return c.role == ignored || c.role > timeOfEvent || c.rank > 0
	})
}

// timeText joins a date and a time of day that stand in separate fields.
func (f *fields) timeText() string {
	day, text := f.text(date), f.text(timeOfEvent)
	if colon := strings.IndexByte(text, ':'); text == "" || colon == 1 || colon == 2 {
		return strings.TrimSpace(day + " " + text)
	}
	return text
}

// directionOf returns send or recv if word means one of them, and otherwise ignored.
func directionOf(word string) role {
	switch input.FoldKey(word) {
	case "send", "sent", "out":
		return send
	case "recv", "receive", "received", "rcv", "in":
		return recv
	}
	return ignored
}
