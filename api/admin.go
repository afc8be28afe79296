package api

import (
	"math"
	"net"
	"net/http"
	"net/http/pprof"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func listMembers(c *call) error {
	membership, err := storeAs[kv.Membership](c, kv.CapMembers)
	if err != nil {
		return err
	}
	members, err := membership.Members(c.ctx)
	if err != nil {
		return err
	}
	return sendJSON(c, http.StatusOK, apijson.Members{Members: members})
}

func addMember(c *call) error {
	membership, err := storeAs[kv.Membership](c, kv.CapMembers)
	if err != nil {
		return err
	}
	id, err := c.pathKey()
	if err != nil {
		return err
	}
	member, err := readJSON[apijson.NewMember](c, adminLimit)
	if err != nil {
		return err
	}
	if err := checkAddress(member.Address); err != nil {
		return err
	}
	if err := membership.AddMember(c.ctx, id, member.Address); err != nil {
		return err
	}
	return c.sendDone()
}

func removeMember(c *call) error {
	membership, err := storeAs[kv.Membership](c, kv.CapMembers)
	if err != nil {
		return err
	}
	id, err := c.pathKey()
	if err != nil {
		return err
	}
	if err := membership.RemoveMember(c.ctx, id); err != nil {
		return err
	}
	return c.sendDone()
}

func checkAddress(address string) error {
	if host, port, err := net.SplitHostPort(address); err != nil || host == "" || port == "" {
		return kv.ErrInvalid.Refuse("address must be the node's peer address as host:port, not %.100q", address)
	}
	return nil
}

func repair(c *call) error {
	repairer, err := storeAs[kv.Repairer](c, kv.CapRepair)
	if err != nil {
		return err
	}
	result, err := repairer.Repair(c.ctx)
	if err != nil {
		return err
	}
	return sendJSON(c, http.StatusOK, result)
}

// maxDriftPPM is the drift at which a clock stands still, or runs at twice the speed.
const maxDriftPPM = 1e6

func setClock(c *call) error {
	fault, err := readJSON[apijson.ClockFault](c, adminLimit)
	if err != nil {
		return err
	}
	if fault.Admitted < 0 || math.Abs(fault.DriftPPM) > maxDriftPPM {
		return kv.ErrInvalid.Refuse("admitted must not be negative, and drift_ppm must be within a million of zero")
	}
	c.SetClock(kv.ClockFault{
		Offset:   time.Duration(fault.Offset),
		DriftPPM: fault.DriftPPM,
		Admitted: time.Duration(fault.Admitted),
	})
	return c.sendDone()
}

// profile leaves out pprof's cmdline, since a command line may hold secrets.
func profile(c *call) error {
	switch strings.TrimPrefix(c.gin.Param("profile"), "/") {
	case "profile":
		pprof.Profile(c.gin.Writer, c.request)
	case "trace":
		pprof.Trace(c.gin.Writer, c.request)
	default:
		pprof.Index(c.gin.Writer, c.request)
	}
	return nil
}
