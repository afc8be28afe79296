// Package micro reads transactions: lists of micro-operations such as [:r k v] and [:append k v].
package micro

import (
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Op is a read or a write of one key. A read has a Value only if its transaction is OK.
type Op struct {
	Write      bool
	Key, Value history.Value
}

// Parse appends the micro-operations of o to ops. Its writes must be called write.
func Parse(ops []Op, o history.Operation, write string) ([]Op, error) {
	asked := o.Invoke.Value
	if asked.Kind() != history.KindList {
		return nil, history.Errorf(o.Invoke, "the value %s is not a transaction such as [[:r 1 nil] [:%s 1 2]]",
			judge.Brief(asked), write)
	}
	answered := o.Type() == history.OK
	if answered && o.Complete.Value.Len() != asked.Len() {
		return nil, mismatch(o)
	}
	for i := range asked.Len() {
		op, err := parseOne(o.Invoke, asked.At(i), write)
		if err != nil {
			return nil, err
		}
		if answered {
			answer, err := parseOne(o.Complete, o.Complete.Value.At(i), write)
			if err != nil {
				return nil, err
			}
			if answer.Write != op.Write || !answer.Key.Equal(op.Key) || op.Write && !answer.Value.Equal(op.Value) {
				return nil, mismatch(o)
			}
			op = answer
		} else if !op.Write {
			op.Value = history.Value{}
		}
		ops = append(ops, op)
	}
	return ops, nil
}

func parseOne(entry *history.Op, v history.Value, write string) (Op, error) {
	f, _ := v.At(0).Text()
	// As in Elle, a read may leave out its value, which is then nil.
	isRead, isWrite := f == "r" && (v.Len() == 2 || v.Len() == 3), f == write && v.Len() == 3
	if v.Kind() != history.KindList || !isRead && !isWrite {
		return Op{}, history.Errorf(entry, "%s is neither [:r key value] nor [:%s key value]", judge.Brief(v), write)
	}
	op := Op{Write: isWrite, Key: v.At(1), Value: v.At(2)}
	if op.Write && op.Value.IsNil() {
		return Op{}, history.Errorf(entry, "%s writes nil, which stands for a key that nobody has written",
			judge.Brief(v))
	}
	return op, nil
}

func mismatch(o history.Operation) error {
	return history.Errorf(o.Complete, "the transaction %s completes as a different one, %s",
		judge.Brief(o.Invoke.Value), judge.Brief(o.Complete.Value))
}
