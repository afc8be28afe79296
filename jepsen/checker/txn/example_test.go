package txn_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker/txn"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func ExampleAnalyzeListAppend() {
	ctx := context.Background()
	h, err := history.Read(ctx, strings.NewReader(`{:process 0 :type :invoke :value [[:append :x 1]]}
		{:process 0 :type :ok     :value [[:append :x 1]]}
		{:process 1 :type :invoke :value [[:r :x nil]]}
		{:process 1 :type :ok     :value [[:r :x []]]}`))
	if err != nil {
		log.Fatal(err)
	}
	analysis, err := txn.AnalyzeListAppend(ctx, h)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("serializable:", analysis.Result(txn.Serializable).Verdict)
	for _, anomaly := range analysis.Result(txn.StrictSerializable).Anomalies {
		fmt.Println(anomaly.Type)
		for _, edge := range anomaly.Cycle {
			fmt.Println(edge.Explanation)
		}
	}
	// Output:
	// serializable: true
	// G-single-realtime
	// The transaction at line 3 read key :x as [], and so missed the 1 that the one at line 1 appended.
	// The transaction at line 1 was acknowledged before the one at line 3 began.
}
