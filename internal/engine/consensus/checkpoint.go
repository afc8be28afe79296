package consensus

import (
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// A group's log on disk is its log file, followed by its records in the WAL from the file's link on.
// This file moves entries to the one and the other, and joins the two after a crash.

// walLink says where a log file continues. It is written in the same transaction as the file's end, so
// entries that a checkpoint has covered or a truncation has dropped are never replayed. It is zero if
// the file holds the whole log, as it does after a clean stop, and in release 1.
type walLink struct {
	// id names the WAL. The group's records in sectors below sector are obsolete.
	id, sector uint64
}

func (k walLink) encode() []byte {
	if k == (walLink{}) {
		return nil
	}
	var w wire.Writer
	w.Uint(k.id)
	w.Uint(k.sector)
	return w
}

func decodeLink(data []byte) (walLink, error) {
	if len(data) == 0 {
		return walLink{}, nil
	}
	r := wire.NewReader(data)
	return walLink{r.Uint(), r.Uint()}, r.Finish()
}

// replay returns the entries that follow a group's log file. If the two files do not fit, one of them
// was lost or replaced by an older copy, and loss says so. Groups are opened one at a time.
func (w *WAL) replay(group string, f *logFile) (entries []*raft.Log, loss string) {
	records, end := w.found[group], f.end()
	delete(w.found, group)
	switch {
	case f.link == walLink{}:
		return nil, ""
	case f.link.id != w.id:
		return nil, fmt.Sprintf("%s continues in a write-ahead log that is missing or damaged", f.path)
	case f.link.sector > w.foundEnd:
		return nil, fmt.Sprintf("%s is older than %s", w.path, f.path)
	}
	for _, record := range records {
		if record.sector < f.link.sector {
			continue
		}
		req, err := decodeAppend(raft.RPCHeader{}, record.request)
		if err != nil || end != (logEnd{req.PrevLogTerm, req.PrevLogEntry}) || req.Term > f.ballot.term {
			return nil, fmt.Sprintf("%s is older than %s", f.path, w.path)
		}
		entries, end = append(entries, req.Entries...), logEnd{req.Term, lastIndexOf(req)}
	}
	return entries, ""
}

// writeAhead makes the new entries durable, in the WAL if it can. The caller holds writing.
func (l *logStore) writeAhead() error {
	l.mu.RLock()
	entries, inFile := l.after(l.onDisk), l.inFile
	previous, follows := l.header(l.onDisk)
	l.mu.RUnlock()
	if len(entries) == 0 {
		return nil
	}
	// A record names the entry before it, so the first entries of a log go to the file.
	if !l.attached || !follows {
		return l.checkpoint()
	}
	record := l.encodeRecord(previous.term, entries)
	if record == nil {
		return l.checkpoint()
	}
	written, err := l.g.cfg.WAL.append(l.g.ctx, l.g.cfg.Name, record, l.checkpointWanted)
	if err != nil {
		return err
	}
	if !written {
		return l.checkpoint()
	}
	l.markSynced(entries[len(entries)-1].Index, inFile)
	return nil
}

// encodeRecord returns nil if the entries are too large for the WAL. The caller holds writing.
func (l *logStore) encodeRecord(previousTerm uint64, entries []raft.Log) []byte {
	req := raft.AppendEntriesRequest{PrevLogEntry: entries[0].Index - 1, PrevLogTerm: previousTerm}
	room := l.g.cfg.WAL.maxRecordBytes()
	for i := range entries {
		if room -= len(entries[i].Data); room < 0 {
			return nil
		}
		req.Term, req.Entries = entries[i].Term, append(req.Entries, &entries[i])
	}
	l.record = l.record[:0]
	l.record.Text(l.g.cfg.Name)
	l.record = encodeAppend(l.record, &req)
	return l.record
}

// checkpoint writes all entries to the log file, after which the WAL holds nothing that the group
// needs. The caller holds writing.
func (l *logStore) checkpoint() error {
	l.mu.RLock()
	entries := l.after(l.inFile)
	l.mu.RUnlock()
	if len(entries) > 0 {
		last := entries[len(entries)-1].Index
		if l.attached {
			l.file.link = l.g.cfg.WAL.link()
		}
		if err := l.write(func() error { return l.file.write(entries, last) }); err != nil {
			return err
		}
		l.markSynced(last, last)
	}
	if l.attached {
		l.g.cfg.WAL.release(l.g.cfg.Name)
	}
	return nil
}

// setAttached starts or ends the log's use of the WAL. While the file has a link, its ballot has a
// format that release 1 refuses, because that release would take the file for the whole log.
func (l *logStore) setAttached(attached bool) error {
	return l.changeFile(func() error {
		l.attached, l.file.link = false, walLink{}
		if attached {
			l.file.link = l.g.cfg.WAL.link()
			if err := l.file.writeBallot(l.ballot); err != nil {
				return err
			}
		}
		if err := l.file.write(nil, l.syncedIndex()); err != nil {
			return err
		}
		l.g.cfg.WAL.release(l.g.cfg.Name)
		if l.attached = attached; !attached {
			return l.file.writeBallot(l.ballot)
		}
		return nil
	})
}
