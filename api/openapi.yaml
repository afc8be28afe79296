openapi: 3.0.3
info:
  title: Ordo
  version: "1"
  description: |
    One API over replicated stores that order writes in different ways. Any node takes any request.
    What a node's backend cannot do is 501, naming the backends that can.

    A key is the rest of the path, percent-decoded once: `/`, `//` and `..` are ordinary characters.
    Versions, timestamps and tokens are strings. In JSON a value is `value` if it is UTF-8, and else
    `value_base64`. Unknown query parameters and JSON fields are refused. `HEAD` works wherever `GET` does.
servers:
  - url: http://{address}
    variables:
      address: {default: "127.0.0.1:7070", description: Any node.}
security:
  - {}
  - token: []
tags:
  - {name: data, description: "Needs a data token, if the node has tokens."}
  - {name: admin, description: "Needs an admin token, if the node has tokens."}
  - {name: node, description: One node's own state.}

paths:
  /v1/kv/{key}:
    parameters:
      - $ref: "#/components/parameters/key"
      - $ref: "#/components/parameters/timeout"
      - $ref: "#/components/parameters/consistency"
      - $ref: "#/components/parameters/context"
    get:
      operationId: get
      tags: [data]
      summary: Read a key
      parameters:
        - $ref: "#/components/parameters/at"
        - $ref: "#/components/parameters/resolve"
        - $ref: "#/components/parameters/losers"
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifChanged"
      responses:
        "200":
          description: The value itself or, with `conflicts`, the winner and the revisions that lost.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
            Ordo-Context: {$ref: "#/components/headers/Context"}
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
            application/json:
              schema: {$ref: "#/components/schemas/Item"}
        "300":
          description: Concurrent values. A write with this context replaces them all.
          headers:
            Ordo-Context: {$ref: "#/components/headers/Context"}
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Item"
                  - required: [siblings]
        "304":
          description: The key is at a version that `If-None-Match` names.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
            Ordo-Context: {$ref: "#/components/headers/Context"}
        "404":
          description: The key is absent.
          headers:
            Ordo-Context: {$ref: "#/components/headers/Context"}
          content:
            application/problem+json:
              schema: {$ref: "#/components/schemas/Problem"}
        default: {$ref: "#/components/responses/ReadError"}
    head:
      operationId: head
      tags: [data]
      summary: Read a key's version and context, without its value
      parameters:
        - $ref: "#/components/parameters/at"
        - $ref: "#/components/parameters/resolve"
        - $ref: "#/components/parameters/losers"
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifChanged"
      responses:
        "200":
          description: The key has a value.
          headers:
            ETag: {$ref: "#/components/headers/ETag"}
            Ordo-Context: {$ref: "#/components/headers/Context"}
        default: {description: The status that GET would give.}
    put:
      operationId: put
      tags: [data]
      summary: Set a key's value
      parameters:
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/timestamp"
      requestBody:
        description: Any bytes, up to 1 MiB. The media type is ignored.
        content:
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        "200": {$ref: "#/components/responses/Written"}
        "412": {$ref: "#/components/responses/Missed"}
        default: {$ref: "#/components/responses/WriteError"}
    delete:
      operationId: delete
      tags: [data]
      summary: Remove a key's value, if it has one
      parameters:
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/timestamp"
      responses:
        "200": {$ref: "#/components/responses/Written"}
        "412": {$ref: "#/components/responses/Missed"}
        default: {$ref: "#/components/responses/WriteError"}
    patch:
      operationId: patch
      tags: [data]
      summary: Set top-level members of the JSON object that a key holds
      parameters:
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/timestamp"
      requestBody:
        required: true
        description: The members to set. One that is null is removed.
        content:
          application/json:
            schema: {type: object}
      responses:
        "200": {$ref: "#/components/responses/Written"}
        "412": {$ref: "#/components/responses/Missed"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/kv:
    get:
      operationId: scan
      tags: [data]
      summary: Read one page of keys, in order
      parameters:
        - $ref: "#/components/parameters/prefix"
        - {name: after, in: query, description: The `next` of the page before., schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 0, maximum: 10000, default: 1000}}
        - {name: conflicts, in: query, description: Only keys with siblings or losing revisions., schema: {type: boolean}}
        - $ref: "#/components/parameters/at"
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/consistency"
        - $ref: "#/components/parameters/context"
      responses:
        "200":
          description: A page. It may be short, even empty, and still have a next.
          headers:
            Ordo-Context: {$ref: "#/components/headers/Context"}
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [items, next]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Item"}}
                  next: {type: string, description: Empty on the last page.}
                  version: {type: string, description: "With history, the `at` that reads more of this snapshot."}
        default: {$ref: "#/components/responses/ReadError"}

  /v1/txn:
    post:
      operationId: txn
      tags: [data]
      summary: Run operations in order, if every guard holds
      description: On lww, only a batch of unguarded puts and deletes, which is not isolated.
      parameters:
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/consistency"
        - $ref: "#/components/parameters/context"
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/timestamp"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Txn"}
      responses:
        "200":
          description: The state of each operation's key after it. An absent key has an empty version.
          headers:
            Ordo-Context: {$ref: "#/components/headers/Context"}
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [version, results]
                properties:
                  version: {type: string}
                  results: {type: array, items: {$ref: "#/components/schemas/Item"}}
        "412": {$ref: "#/components/responses/Missed"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/watch:
    get:
      operationId: watch
      tags: [data]
      summary: Follow changes in commit order
      parameters:
        - $ref: "#/components/parameters/prefix"
        - {name: after, in: query, description: The version to resume after. The default is now., schema: {type: string}}
        - {name: Last-Event-ID, in: header, description: Takes the place of `after`., schema: {type: string}}
        - $ref: "#/components/parameters/longTimeout"
      responses:
        "200":
          description: |
            Server-sent events. The first has only an `id`, the version after which the feed starts. Each
            change has its version as `id` and a Change as `data`. An event named `error` holds a Problem,
            and is the last. A comment comes every five seconds.
          content:
            text/event-stream: {}
        default: {$ref: "#/components/responses/ReadError"}

  /v1/locks/{name}:
    parameters:
      - {name: name, in: path, required: true, description: "The rest of the path, as a key is.", schema: {type: string}}
      - $ref: "#/components/parameters/timeout"
    post:
      operationId: acquireLock
      tags: [data]
      summary: Take a lock, or fail with `locked`
      parameters:
        - $ref: "#/components/parameters/ttl"
      responses:
        "200": {$ref: "#/components/responses/Lock"}
        default: {$ref: "#/components/responses/WriteError"}
    put:
      operationId: renewLock
      tags: [data]
      summary: Start a lock's time to live afresh, or fail with `not-holder`
      parameters:
        - $ref: "#/components/parameters/lockToken"
        - $ref: "#/components/parameters/ttl"
      responses:
        "200": {$ref: "#/components/responses/Lock"}
        default: {$ref: "#/components/responses/WriteError"}
    delete:
      operationId: releaseLock
      tags: [data]
      summary: Free a lock, or fail with `not-holder`
      parameters:
        - $ref: "#/components/parameters/lockToken"
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/crdt/{type}/{key}:
    parameters:
      - {name: type, in: path, required: true, schema: {$ref: "#/components/schemas/CRDTType"}}
      - $ref: "#/components/parameters/key"
      - $ref: "#/components/parameters/timeout"
      - $ref: "#/components/parameters/consistency"
      - $ref: "#/components/parameters/context"
    get:
      operationId: getCRDT
      tags: [data]
      summary: Read a CRDT, which is empty if it was never updated
      responses:
        "200": {$ref: "#/components/responses/CRDT"}
        default: {$ref: "#/components/responses/ReadError"}
    post:
      operationId: updateCRDT
      tags: [data]
      summary: Update a CRDT
      description: The context says what a removal had seen.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/CRDTUpdate"}
      responses:
        "200": {$ref: "#/components/responses/CRDT"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/admin/members:
    get:
      operationId: listMembers
      tags: [admin]
      summary: List the cluster's nodes
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200":
          description: The members.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [members]
                properties:
                  members:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [id, address, voter]
                      properties:
                        id: {type: string}
                        address: {type: string}
                        voter: {type: boolean}
        default: {$ref: "#/components/responses/ReadError"}

  /v1/admin/members/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
      - $ref: "#/components/parameters/adminTimeout"
    put:
      operationId: addMember
      tags: [admin]
      summary: Add a node, and answer once it has caught up and votes
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [address]
              properties:
                address: {type: string, description: The node's peer address.}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/WriteError"}
    delete:
      operationId: removeMember
      tags: [admin]
      summary: Remove a node
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/admin/repair:
    post:
      operationId: repair
      tags: [admin]
      summary: Run anti-entropy between this node and every other
      parameters:
        - $ref: "#/components/parameters/adminTimeout"
      responses:
        "200":
          description: What was moved, in both directions.
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [keys, bytes]
                properties:
                  keys: {type: integer, format: int64}
                  bytes: {type: integer, format: int64}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/admin/backup:
    get:
      operationId: backup
      tags: [admin]
      summary: Stream a checksummed backup of the cluster
      parameters:
        - $ref: "#/components/parameters/longTimeout"
      responses:
        "200":
          description: The backup. If it fails part way, the connection is broken.
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
        default: {$ref: "#/components/responses/ReadError"}

  /v1/admin/restore:
    post:
      operationId: restore
      tags: [admin]
      summary: Verify a whole backup of the same backend, and then write it
      parameters:
        - {name: overwrite, in: query, description: Merge into a cluster that has keys., schema: {type: boolean}}
        - $ref: "#/components/parameters/longTimeout"
      requestBody:
        required: true
        content:
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/WriteError"}

  /v1/admin/faults/clock:
    put:
      operationId: setClock
      tags: [admin]
      summary: Set the node's injected clock (only with --faults)
      parameters:
        - $ref: "#/components/parameters/timeout"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                offset: {type: string, description: The distance from the host's clock., example: -2s}
                drift_ppm: {type: number, minimum: -1000000, maximum: 1000000}
                admitted: {type: string, description: Added to the error that an interval clock reports., example: 100ms}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/WriteError"}

  /debug/pprof/{profile}:
    get:
      operationId: profile
      tags: [admin]
      summary: Go's profiles (only with --pprof)
      parameters:
        - {name: profile, in: path, required: true, example: heap, schema: {type: string}}
      responses:
        "200": {description: As net/http/pprof serves it.}
        default: {description: An error.}

  /v1/status:
    get:
      operationId: status
      tags: [node]
      summary: The node's view of itself and its cluster
      responses:
        "200":
          description: Given even by a node that is cut off.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        default: {$ref: "#/components/responses/ReadError"}

  /metrics:
    get:
      operationId: metrics
      tags: [node]
      summary: Prometheus metrics
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/ReadError"}

  /healthz:
    get:
      operationId: health
      tags: [node]
      security: []
      summary: Whether the process answers
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/ReadError"}

  /readyz:
    get:
      operationId: ready
      tags: [node]
      security: []
      summary: Whether the node can serve reads and writes
      parameters:
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/ReadError"}

  /openapi.yaml:
    get:
      operationId: describe
      tags: [node]
      security: []
      summary: This description
      responses:
        "200":
          description: OpenAPI 3.0.
          content:
            application/yaml: {}
        default: {$ref: "#/components/responses/ReadError"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}

  parameters:
    key: {name: key, in: path, required: true, description: Up to 1 KiB of UTF-8., schema: {type: string, minLength: 1}}
    prefix: {name: prefix, in: query, schema: {type: string}}
    timeout: {name: timeout, in: query, description: The request's deadline., schema: {type: string, default: 5s}}
    adminTimeout: {name: timeout, in: query, description: The request's deadline., schema: {type: string, default: 1m}}
    longTimeout: {name: timeout, in: query, description: "A deadline, such as 10m. The default is none.", schema: {type: string}}
    consistency:
      name: consistency
      in: query
      description: The first three on the consensus backends, the others on the leaderless ones. The default is linearizable or quorum.
      schema: {type: string, enum: [linearizable, session, stale, one, quorum, all]}
    at: {name: at, in: query, description: Read as of this version., schema: {type: string}}
    resolve: {name: resolve, in: query, description: Fold siblings into one value. Nothing is stored., schema: {type: string, enum: [lww, union]}}
    losers: {name: conflicts, in: query, description: "Answer in JSON, with the losing revisions.", schema: {type: boolean}}
    timestamp:
      name: timestamp
      in: query
      description: Microseconds since the Unix epoch, in place of the coordinator's clock.
      schema: {type: string, pattern: "^[0-9]+$"}
    ttl: {name: ttl, in: query, required: true, example: 10s, schema: {type: string}}
    lockToken: {name: token, in: query, required: true, schema: {type: string, pattern: "^[0-9]+$"}}
    context: {name: Ordo-Context, in: header, description: From an earlier reply., schema: {type: string}}
    ifMatch:
      name: If-Match
      in: header
      description: Up to 32 versions, quoted or bare, of which the key must be at one; or * for any.
      schema: {type: string}
    ifChanged:
      name: If-None-Match
      in: header
      description: Versions that the client already has, or * for any.
      schema: {type: string}
    ifNoneMatch: {name: If-None-Match, in: header, description: The key must be absent., schema: {type: string, enum: ["*"]}}
    idempotencyKey:
      name: Idempotency-Key
      in: header
      description: Makes a repeated write take effect once.
      schema: {type: string, minLength: 1, maxLength: 255}

  headers:
    ETag: {description: "The version, in quotes.", schema: {type: string, pattern: '^"[^"]+"$'}}
    Context: {description: The client's causal past. It is opaque., schema: {type: string, pattern: "^[A-Za-z0-9_-]+$"}}
    RetryAfter: {description: "Seconds to wait, on 429 and 503.", schema: {type: integer}}

  responses:
    Written:
      description: The write is on disk.
      headers:
        ETag: {$ref: "#/components/headers/ETag"}
        Ordo-Context: {$ref: "#/components/headers/Context"}
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [key, version]
            properties:
              key: {type: string}
              version: {type: string}
    Missed:
      description: A condition did not hold. The version seen is empty if the key was absent.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - required: [outcome, key, version]
    ReadError:
      description: An error.
      headers:
        Retry-After: {$ref: "#/components/headers/RetryAfter"}
      content:
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}
    WriteError:
      description: An error, which says what became of the write.
      headers:
        Retry-After: {$ref: "#/components/headers/RetryAfter"}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - required: [outcome]
    Done:
      description: Done.
      content:
        application/json:
          schema: {type: object, additionalProperties: false}
    Text:
      description: Plain text.
      content:
        text/plain:
          schema: {type: string}
    Lock:
      description: The lock is held.
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [name, token, ttl]
            properties:
              name: {type: string}
              token: {type: string, pattern: "^[0-9]+$", description: Higher than that of every earlier holder.}
              ttl: {type: string}
    CRDT:
      description: The CRDT's value.
      headers:
        Ordo-Context: {$ref: "#/components/headers/Context"}
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            required: [type, key, value]
            properties:
              type: {$ref: "#/components/schemas/CRDTType"}
              key: {type: string}
              value:
                description: |
                  A number (counters), sorted strings (set, mvregister), a boolean (flag), a string or null
                  (register), or an array of name, type and value (map).
                oneOf:
                  - {type: number}
                  - {type: boolean}
                  - {type: string, nullable: true}
                  - {type: array, items: {}}

  schemas:
    Problem:
      type: object
      additionalProperties: false
      required: [title, status, code, detail]
      properties:
        title: {type: string}
        status: {type: integer}
        code:
          type: string
          enum: [invalid, too-large, not-found, precondition-failed, conflict, idempotency-key-reused, from-the-future,
                 compacted, locked, not-holder, unsupported, unauthorized, forbidden, unavailable, overloaded, timeout,
                 no-space, internal, tls]
        detail: {type: string, minLength: 1}
        outcome:
          type: string
          enum: [not-applied, unknown]
          description: "`not-applied` is certain. An `unknown` write may have taken effect, or may later."
        key: {type: string}
        version: {type: string}
        needs: {$ref: "#/components/schemas/Capability"}
        backends: {type: array, items: {type: string}, description: Those that have the capability.}
    Item:
      type: object
      additionalProperties: false
      required: [key, version]
      properties:
        key: {type: string}
        value: {type: string}
        value_base64: {type: string, format: byte}
        version: {type: string}
        siblings: {type: array, minItems: 2, items: {$ref: "#/components/schemas/Sibling"}}
        conflicts: {type: array, items: {$ref: "#/components/schemas/Sibling"}}
    Sibling:
      type: object
      additionalProperties: false
      properties:
        value: {type: string}
        value_base64: {type: string, format: byte}
        version: {type: string}
    Delta:
      description: A 64-bit integer.
      oneOf:
        - {type: integer, format: int64}
        - {type: string, pattern: "^[-+]?[0-9]+$"}
    Txn:
      type: object
      additionalProperties: false
      properties:
        if:
          type: array
          maxItems: 128
          items:
            type: object
            additionalProperties: false
            required: [key]
            properties:
              key: {type: string}
              version: {type: string, description: "Empty or missing for an absent key, and * for any version."}
        ops:
          type: array
          maxItems: 128
          items:
            type: object
            additionalProperties: false
            required: [op, key]
            properties:
              op: {type: string, enum: [get, put, delete, append, add]}
              key: {type: string}
              value: {type: string}
              value_base64: {type: string, format: byte}
              delta: {$ref: "#/components/schemas/Delta"}
    Change:
      type: object
      additionalProperties: false
      required: [version, events]
      properties:
        version: {type: string}
        events:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [key]
            properties:
              key: {type: string}
              value: {type: string}
              value_base64: {type: string, format: byte}
              deleted: {type: boolean}
    CRDTType: {type: string, enum: [gcounter, counter, set, flag, register, mvregister, map]}
    CRDTUpdate:
      type: object
      additionalProperties: false
      description: Only the fields of the CRDT's type may be set.
      properties:
        delta: {$ref: "#/components/schemas/Delta"}
        add: {type: array, items: {type: string}}
        remove: {type: array, items: {type: string}}
        enable: {type: boolean}
        value: {type: string}
        fields:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [name, type]
            properties:
              name: {type: string}
              type: {$ref: "#/components/schemas/CRDTType"}
              update: {$ref: "#/components/schemas/CRDTUpdate"}
              remove: {type: boolean}
    Capability:
      type: string
      enum: [cas, txn, batch, patch, history, idempotency, sessions, watch, locks, client-timestamp, quorums, siblings,
             revisions, crdt, members, repair]
    Status:
      type: object
      additionalProperties: false
      required: [id, backend, leader, capabilities, peers, clock]
      properties:
        id: {type: string}
        backend: {type: string}
        leader: {type: string, description: "A node's id, if the backend has one leader and it is known."}
        capabilities: {type: array, items: {$ref: "#/components/schemas/Capability"}}
        peers:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [id, address, reachable]
            properties:
              id: {type: string}
              address: {type: string}
              reachable: {type: boolean}
              offset_ms: {type: number, description: How far the peer's clock is ahead of this node's.}
        clock:
          type: object
          additionalProperties: false
          required: [wall]
          properties:
            wall: {type: string, format: date-time}
            max_offset_ms: {type: number}
            epsilon_ms: {type: number}
        shards:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [shard, leader]
            properties:
              shard: {type: integer}
              leader: {type: string}
        counters:
          type: object
          additionalProperties: {type: integer, format: int64}
