package dvvstore

import (
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/kv"
)

// checkUpdate refuses an update that has another type's fields, or lacks its own.
func checkUpdate(t kv.CRDTType, u kv.CRDTUpdate) error {
	rest, takes, complete := u, "", true
	switch t {
	case kv.CRDTGCounter:
		rest.Delta, takes, complete = 0, `a "delta" that is not negative`, u.Delta >= 0
	case kv.CRDTCounter:
		rest.Delta, takes = 0, `"delta"`
	case kv.CRDTSet:
		rest.Add, rest.Remove, takes = nil, nil, `"add" and "remove"`
	case kv.CRDTFlag:
		rest.Enable, takes, complete = nil, `"enable"`, u.Enable != nil
	case kv.CRDTRegister, kv.CRDTMVRegister:
		rest.Value, takes, complete = nil, `"value"`, u.Value != nil
	case kv.CRDTMap:
		rest.Fields, takes = nil, `"fields"`
	}
	if !complete || !isEmpty(rest) {
		return kv.ErrInvalid.Refuse("an update of a %s takes %s, and nothing else", t, takes)
	}
	for _, field := range u.Fields {
		if err := checkField(field); err != nil {
			return err
		}
	}
	return nil
}

func checkField(field kv.CRDTField) error {
	switch _, held := fieldKinds[field.Type]; {
	case !held:
		return kv.ErrInvalid.Refuse("field %.80q has type %.40q, and a map holds counter, set, flag, register and map",
			field.Name, field.Type)
	case !field.Remove:
		return checkUpdate(field.Type, field.Update)
	case !isEmpty(field.Update):
		return kv.ErrInvalid.Refuse("field %.80q is both updated and removed", field.Name)
	}
	return nil
}

func isEmpty(u kv.CRDTUpdate) bool {
	return u.Delta == 0 && len(u.Add)+len(u.Remove)+len(u.Fields) == 0 && u.Enable == nil && u.Value == nil
}

// An update runs on the node's one disk writer, and the size of its result is known only afterwards,
// so its work is bounded beforehand.
const (
	// maxExpandedBytes bounds what an update adds. Each entry of a map is stored under its whole path,
	// and a removal that is ahead of the replica is stored with its context, so that can be many times
	// the size of the request.
	maxExpandedBytes = 4 * leaderless.MaxRecordBytes
	// maxSearchedBytes bounds the removals of whole sets and maps, each of which searches the state.
	maxSearchedBytes = 512 << 20
)

func checkWork(u kv.CRDTUpdate, contextBytes, stateBytes int) error {
	expanded, searches := measure(u, 0, contextBytes)
	switch {
	case expanded > maxExpandedBytes:
		return kv.ErrTooLarge.Refuse("with each entry's path and context, the update passes the limit of %d MiB",
			maxExpandedBytes>>20)
	case searches*(stateBytes+expanded) > maxSearchedBytes:
		return kv.ErrTooLarge.Refuse("in a map of this size, an update may remove at most %d sets and maps",
			maxSearchedBytes/(stateBytes+expanded))
	}
	return nil
}

// measure returns the most bytes that an update stores under a path, and its removals of sets and maps.
func measure(u kv.CRDTUpdate, pathBytes, contextBytes int) (expanded, searches int) {
	expanded = len(u.Add)*pathBytes + len(u.Remove)*(pathBytes+contextBytes)
	for _, field := range u.Fields {
		fieldPath := pathBytes + len(field.Name)
		innerBytes, innerSearches := measure(field.Update, fieldPath, contextBytes)
		expanded, searches = expanded+fieldPath+innerBytes, searches+innerSearches
		if field.Remove || field.Type == kv.CRDTFlag {
			expanded += contextBytes
		}
		if field.Remove && (field.Type == kv.CRDTSet || field.Type == kv.CRDTMap) {
			searches++
		}
	}
	return expanded, searches
}
