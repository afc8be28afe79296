package node

import (
	"strings"
	"testing"
)

func TestTracesAreExportedOnlyWhenAsked(t *testing.T) {
	const endpoint = "OTEL_EXPORTER_OTLP_ENDPOINT=http://collector "
	for variables, want := range map[string]string{
		"":                          "no",
		"OTEL_SERVICE_NAME=a":       "no",
		endpoint:                    "yes",
		"OTEL_TRACES_EXPORTER=otlp": "yes",
		"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://collector": "yes",
		endpoint + "OTEL_SDK_DISABLED=TRUE":                   "no",
		endpoint + "OTEL_TRACES_EXPORTER=none":                "no",
		endpoint + "OTEL_TRACES_EXPORTER=zipkin":              "only otlp",
		endpoint + "OTEL_EXPORTER_OTLP_PROTOCOL=grpc":         "only over http",
	} {
		wanted, err := tracesWanted(func(name string) string {
			_, rest, _ := strings.Cut(variables, name+"=")
			value, _, _ := strings.Cut(rest, " ")
			return value
		})
		if want != "yes" && want != "no" {
			wantError(t, err, want)
		} else if err != nil || wanted != (want == "yes") {
			t.Errorf("%q: got %t, %v", variables, wanted, err)
		}
	}
}
