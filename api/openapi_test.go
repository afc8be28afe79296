package api_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/gin-gonic/gin"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/kv"
)

var loadSpec = sync.OnceValues(func() (*openapi3.T, error) {
	spec, err := openapi3.NewLoader().LoadFromFile("openapi.yaml")
	if err != nil {
		return nil, err
	}
	return spec, spec.Validate(context.Background())
})

func description(t *testing.T) *openapi3.T {
	t.Helper()
	spec, err := loadSpec()
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

// succeeded holds the ids of the operations of which a 200 reply was validated.
var succeeded sync.Map

// findRoute lets a path's last parameter hold slashes, which OpenAPI cannot say.
func findRoute(spec *openapi3.T, r *http.Request) *routers.Route {
	for path, item := range spec.Paths.Map() {
		prefix, _, open := strings.Cut(path, "{")
		operation := item.Operations()[r.Method]
		if operation != nil && (r.URL.Path == path || open && strings.HasPrefix(r.URL.Path, prefix)) {
			return &routers.Route{Spec: spec, Path: path, PathItem: item, Method: r.Method, Operation: operation}
		}
	}
	return nil
}

// recorder keeps a copy of the start of a reply, which is all of any that is JSON.
type recorder struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
func (r *recorder) Flush()                      { _ = http.NewResponseController(r.ResponseWriter).Flush() }

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(p []byte) (int, error) {
	if r.body.Len() < 16<<20 {
		r.body.Write(p)
	}
	return r.ResponseWriter.Write(p)
}

// validated fails the test for each reply of handler that openapi.yaml does not describe.
func validated(t *testing.T, handler http.Handler) http.Handler {
	spec := description(t)
	var serving sync.RWMutex
	t.Cleanup(serving.Lock)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !serving.TryRLock() {
			return
		}
		defer serving.RUnlock()
		reply := &recorder{ResponseWriter: w}
		handler.ServeHTTP(reply, r)
		route := findRoute(spec, r)
		if route == nil {
			return
		}
		if err := validate(route, r, reply); err != nil {
			t.Errorf("%s %.100s: %d %.200q: %.500s", r.Method, r.URL, reply.status, reply.body.Bytes(), err)
		} else if reply.status == http.StatusOK {
			succeeded.Store(route.Operation.OperationID, true)
		}
	})
}

func validate(route *routers.Route, r *http.Request, reply *recorder) error {
	header := http.Header{}
	for name, values := range reply.Header() {
		header[http.CanonicalHeaderKey(name)] = values
	}
	if header.Get("Content-Type") == "text/event-stream" {
		if err := validateEvents(route.Spec, reply.body.String()); err != nil {
			return err
		}
	}
	return openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: route},
		Status:                 reply.status,
		Header:                 header,
		Body:                   io.NopCloser(&reply.body),
		Options:                &openapi3filter.Options{IncludeResponseStatus: true},
	})
}

func validateEvents(spec *openapi3.T, stream string) error {
	// Only an empty line dispatches an event, so a client drops the one in which its stream was cut off.
	events := strings.Split(stream, "\n\n")
	for _, event := range events[:len(events)-1] {
		head, data, ok := strings.Cut(event, "data: ")
		if !ok {
			continue
		}
		schema := "Change"
		if head == "event: error\n" {
			schema = "Problem"
		}
		var value any
		if err := json.Unmarshal([]byte(data), &value); err != nil {
			return err
		}
		if err := spec.Components.Schemas[schema].Value.VisitJSON(value); err != nil {
			return err
		}
	}
	return nil
}

func TestDescriptionHasExactlyTheRoutes(t *testing.T) {
	var served, described []string
	config := api.Config{SetClock: func(kv.ClockFault) {}, Pprof: true}
	for _, route := range api.New(&stub{}, config).(*gin.Engine).Routes() {
		served = append(served, route.Method+" "+regexp.MustCompile(`[:*](\w+)`).ReplaceAllString(route.Path, "{$1}"))
	}
	for path, item := range description(t).Paths.Map() {
		for method := range maps.Keys(item.Operations()) {
			described = append(described, method+" "+path)
			if method == http.MethodGet && item.Head == nil {
				described = append(described, "HEAD "+path) // the description says so once, for every route
			}
		}
	}
	slices.Sort(served)
	slices.Sort(described)
	if !slices.Equal(served, described) {
		t.Errorf("served:\n%q\ndescribed:\n%q", served, described)
	}
}

// A parameter that the description gives and the route refuses would break generated clients.
func TestDescribedParametersAreTaken(t *testing.T) {
	capabilities := []kv.Capability{kv.CapPatch, kv.CapWatch, kv.CapLocks, kv.CapCRDT, kv.CapMembers, kv.CapRepair}
	s := serve(t, struct{ kv.Store }{&stub{capabilities: capabilities}}, api.Config{SetClock: func(kv.ClockFault) {}})
	for path, item := range description(t).Paths.Map() {
		for method, operation := range item.Operations() {
			for _, p := range slices.Concat(item.Parameters, operation.Parameters) {
				line := method + " " + strings.NewReplacer("{", "", "}", "").Replace(path) + "?" + p.Value.Name + "="
				if p.Value.In == "query" && strings.Contains(s.ask(line, "").body, "is not a parameter") {
					t.Errorf("%s is refused", line)
				}
			}
		}
	}
}
