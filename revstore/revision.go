package revstore

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	format  = 1
	idBytes = 16
)

// revision names one state of a key. The zero revision is the parent of a first write.
type revision struct {
	depth uint64
	id    [idBytes]byte
}

func (r revision) compare(other revision) int {
	if order := cmp.Compare(r.depth, other.depth); order != 0 {
		return order
	}
	return bytes.Compare(r.id[:], other.id[:])
}

func (r revision) child(s state, value []byte) revision {
	sum := sha256.Sum256(append(append(r.id[:], byte(s)), value...))
	return revision{r.depth + 1, [idBytes]byte(sum[:])}
}

func (r revision) version() kv.Version {
	return kv.Version(strconv.FormatUint(r.depth, 10) + "-" + hex.EncodeToString(r.id[:]))
}

func parseVersion(version kv.Version) (revision, error) {
	depthText, idText, _ := strings.Cut(string(version), "-")
	depth, depthErr := strconv.ParseUint(depthText, 10, 64)
	id, idErr := hex.DecodeString(idText)
	if depthErr != nil || idErr != nil || len(id) != idBytes || depth == 0 {
		return revision{}, kv.ErrInvalid.Refuse(
			"%.80q is not a revision, which is a depth, a hyphen and %d hexadecimal digits", version, 2*idBytes)
	}
	return revision{depth, [idBytes]byte(id)}, nil
}

func (r revision) appendTo(w *wire.Writer) {
	w.Uint(r.depth)
	w.Bytes(r.id[:])
}

func readRevision(r *wire.Reader) revision {
	depth, id := r.Uint(), r.Bytes()
	if depth == 0 || depth > 1<<62 || len(id) != idBytes {
		r.Fail()
		return revision{}
	}
	return revision{depth, [idBytes]byte(id)}
}

// encodeContext lists the live leaves that a client was shown. None means that the key was absent.
func encodeContext(leaves ...revision) kv.Context {
	w := wire.Writer{format}
	for _, leaf := range leaves {
		leaf.appendTo(&w)
	}
	return kv.Context(w)
}

func decodeContext(context kv.Context) (leaves []revision, err error) {
	r := wire.NewReader(context)
	if r.Byte() != format {
		r.Fail()
	}
	for r.More() {
		leaves = append(leaves, readRevision(r))
	}
	if r.Err() != nil {
		return nil, kv.ErrInvalid.Refuse("the context is not one that this backend returned")
	}
	return leaves, nil
}
